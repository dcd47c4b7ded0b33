"""The conditions at which a point or a trip was found, and whether two of them are the same."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.steady import Recent, Stats
from chfrig.protocols.judging.inlet import InletHistory
from chfrig.protocols.plan import Plan
from chfrig.protocols.readings import Channel

BEFORE_CUT = 2.0  # s, and a scan


class Spread(NamedTuple):
    """A measured value, give or take the protocol's tolerance and the rig's own unsteadiness."""

    value: float = math.nan
    half_width: float = 0.0

    def overlaps(self, other: "Spread") -> bool:
        """What was not measured cannot be seen to differ."""
        return not abs(self.value - other.value) > self.half_width + other.half_width


class LoopState(NamedTuple):
    flow: Spread
    pressure: Spread
    inlet: Spread

    def matches(self, other: "LoopState") -> bool:
        return all(ours.overlaps(theirs) for ours, theirs in zip(self, other, strict=True))

    def at_cut(self, plan: Plan, recent: Recent, time: float) -> "LoopState":
        """A flow or a pressure can move far between a steady point and the trip that follows it."""

        def lately(band: Spread, channel: Channel | None) -> Spread:
            if channel is None:
                return band
            readings = recent.series(channel, time - BEFORE_CUT - channel.period, time)
            return band._replace(value=float(np.median(readings))) if readings.size else band

        flow = lately(self.flow, plan.channel("mass_flow"))
        return LoopState(flow, lately(self.pressure, plan.channel("outlet_pressure")), self.inlet)


UNKNOWN = LoopState(Spread(), Spread(), Spread())


def measure(plan: Plan, stats: Mapping[str, Stats], inlet: InletHistory) -> LoopState:
    def band(channel: Channel | None, tolerance: float) -> Spread:
        found = stats.get(channel.name) if channel else None
        return (
            Spread(found.mean, tolerance * abs(found.mean) + found.deviation) if found else Spread()
        )

    return LoopState(
        band(plan.channel("mass_flow"), plan.tolerances.mass_flux),
        band(plan.channel("outlet_pressure"), plan.tolerances.outlet_pressure),
        Spread(inlet.upstream, plan.tolerances.inlet_temperature + inlet.swing / 2),
    )
