"""The liquid as the section has it at each moment: the loop's own, and its disturbances."""

from collections.abc import Sequence
from itertools import product

from chfrig.boiling import Fluid, Section
from chfrig.sim.character import Character
from chfrig.sim.coolant import Coolant, Nearby, coolant
from chfrig.sim.disturbances import Swings
from chfrig.sim.loop import FlowLoop


class SectionConditions:
    def __init__(
        self, section: Section, fluid: Fluid, character: Character, loop: FlowLoop, swings: Swings
    ) -> None:
        self._section, self._fluid, self._character = section, fluid, character
        self._loop, self.swings = loop, swings
        self._work_out()

    @property
    def chf_swing(self) -> float:
        """The largest share by which the disturbances together can lower the momentary CHF."""
        return self._lowered_within(self.swings.bounds)

    @property
    def lasting_chf_swing(self) -> float:
        """The same without the dip in the flow, which comes only once."""
        return self._lowered_within([(-most, most) for _, most in self.swings.bounds])

    def follow_loop(self) -> None:
        loop, (flow, inlet, pressure) = self._loop, self._worked_out_at
        shifted = abs(loop.flow - flow) > 0.002 * flow + 1e-8 or abs(loop.inlet - inlet) > 0.2
        if shifted or abs(loop.pressure / pressure - 1) > 0.002:
            self._work_out()

    def disturb(self, step: float, time: float, share_of_chf: float, boiling: bool) -> None:
        """The loop's own conditions stay undisturbed."""
        swings, self.liquid = self.swings, self.calm
        if self._nearby:
            swings.step(step, time, share_of_chf, boiling)
            if any(offsets := (swings.flow, swings.inlet, swings.pressure)):
                self.liquid = self._nearby.at(offsets)
        self.flow, self.inlet, self.pressure = self._offset(
            swings.flow, swings.inlet, swings.pressure
        )

    def _lowered_within(self, bounds: Sequence[tuple[float, float]]) -> float:
        if not self._nearby:
            return 0.0
        lowest = min(self._nearby.at(corner).chf for corner in product(*bounds))
        return 1 - lowest / self.calm.chf

    def _work_out(self) -> None:
        """Work out the coolant at the loop's own conditions, and as far off as they can swing."""
        self._worked_out_at = (self._loop.flow, self._loop.inlet, self._loop.pressure)
        self.calm = self._coolant()
        self._nearby: Nearby | None = None
        if self.swings.active:
            (flow, _), (inlet, _), (pressure, _) = self.swings.bounds
            probes = [
                (flow, self._coolant(flow=flow) if flow else self.calm),
                (inlet, self._coolant(inlet=inlet) if inlet else self.calm),
                (pressure, self._coolant(pressure=pressure) if pressure else self.calm),
            ]
            self._nearby = Nearby(self.calm, probes)

    def _offset(self, flow: float, inlet: float, pressure: float) -> tuple[float, float, float]:
        loop = self._loop
        return loop.flow * (1 + flow), loop.inlet + inlet, loop.pressure * (1 + pressure)

    def _coolant(self, flow: float = 0.0, inlet: float = 0.0, pressure: float = 0.0) -> Coolant:
        """The coolant at these offsets from the loop's own conditions."""
        section, (flow, inlet, pressure) = self._section, self._offset(flow, inlet, pressure)
        fluid, quality = self._fluid, self._loop.quality
        return coolant(section, fluid, self._character, flow, inlet, pressure, quality)
