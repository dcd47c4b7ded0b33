"""The guard's logic without its threads, so that a simulated run uses the very same."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chfrig.drivers.wiring import Wiring
from chfrig.protocols.derived import Deriver, Formula
from chfrig.protocols.readings import Block, Channel
from chfrig.protocols.reasons import Alarm, Notice
from chfrig.protocols.regulation.regulator import Drive
from chfrig.protocols.safety.actuation import NO_SHARES, Shares
from chfrig.protocols.safety.interlock import Demand, Interlock, InterlockSettings
from chfrig.rig.guard.heater import RegulatedHeater

log = logging.getLogger(__name__)
# The power that the guard allows is recorded like a reading, each time it changes.
REQUEST = Channel("power_request", "guard", 0, "power_request", math.inf)


@dataclass(frozen=True)
class GuardSettings:
    wiring: Wiring
    interlock: InterlockSettings
    folder: str | None  # the rig file's, where a lab's own driver may lie
    formulas: tuple[Formula, ...] = ()


class Setting(NamedTuple):
    """What every output should be."""

    drives: tuple[Drive, ...]  # in the order of the wiring's heaters
    shares: dict[str, float]  # by the names of the wiring's lines


class Report(NamedTuple):
    """What has happened since the last report."""

    now: float
    blocks: list[Block]
    alarms: list[Alarm]
    notices: list[Notice]
    traces: tuple[Block, ...] = ()  # full-rate samples around a trip
    cooling: float = 0.0  # seconds for which the loop would still be cooled
    outputs: Shares = NO_SHARES  # of the actuators that the run has taken over


def joined(reports: Sequence[Report]) -> Report:
    """All that they tell of, with the state of the last."""
    return reports[-1]._replace(
        blocks=[block for report in reports for block in report.blocks],
        alarms=[alarm for report in reports for alarm in report.alarms],
        notices=[notice for report in reports for notice in report.notices],
        traces=tuple(trace for report in reports for trace in report.traces),
    )


class GuardCore:
    def __init__(self, settings: GuardSettings, now: float) -> None:
        self.interlock = Interlock(settings.interlock, now)
        self._wiring = wiring = settings.wiring
        channels = {channel.name: channel for channel in settings.interlock.channels}
        self._heaters = [RegulatedHeater(h, wiring, channels[h.meter]) for h in wiring.heaters]
        self._power = next(c for c in channels.values() if c.role == "power")
        self._deriver = Deriver(settings.formulas) if settings.formulas else None
        self._blocks: list[Block] = []
        self._reported = 0
        self._measured_at = -math.inf  # when the power last gave a sound reading
        self._logged = math.nan

    def feed(self, block: Block, now: float) -> None:
        self._take(block, now)
        self.derive(block, now)

    def derive(self, block: Block, now: float) -> None:
        """Work out the channels that follow from a reading, which may be an operator's."""
        for derived in self._deriver.following(block) if self._deriver else ():
            self._take(derived, now)

    def _take(self, block: Block, now: float) -> None:
        self._blocks.append(block)
        self.interlock.feed(block, now)
        log.debug("%s at %.3f s: %s", block.source, now, block.values)
        for heater in self._heaters:
            if alarm := heater.feed(block, now):
                self.interlock.trip(alarm)
        power = self._power
        if block.source == power.source and math.isfinite(block.values.item(-1, power.column)):
            self._measured_at = now

    def power_known(self, now: float) -> bool:
        return now < self._measured_at + 1 + 3 * self._power.period

    def power_flows(self, now: float) -> bool:
        """Whether a fresh reading shows the heater drawing power."""
        drawing = self.interlock.drawing_power or any(h.draws_power for h in self._heaters)
        return drawing and self.power_known(now)

    def demand(self, demand: Demand, now: float) -> None:
        self.interlock.demand(demand, now)

    def setting(self, now: float) -> Setting:
        power = self.interlock.power
        if power != self._logged:
            self._logged = power
            self._blocks.append(Block(REQUEST.source, np.array([now]), np.array([[power]])))
        drives, shares = tuple(h.drive(power, now) for h in self._heaters), self.interlock.outputs
        for heater, drive in zip(self._wiring.heaters, drives, strict=True):
            if heater.command:
                shares[heater.command] = drive.volts / heater.full_scale
            if heater.contactor:
                shares[heater.contactor] = float(power > 0)
        return Setting(drives, {n: share for n, share in shares.items() if n in self._wiring.lines})

    def report(self, now: float) -> Report:
        interlock = self.interlock
        report = Report(now, self._blocks, interlock.alarms[self._reported :], interlock.notices)
        self._blocks, self._reported, interlock.notices = [], len(interlock.alarms), []
        return report._replace(
            cooling=interlock.actuation.cooling_left(), outputs=interlock.outputs
        )
