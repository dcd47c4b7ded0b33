"""The loop's conditions: what they are, whether they meet the targets, and holding them."""

import math
from collections.abc import Mapping

import numpy as np

from chfrig.boiling import PhysicsError
from chfrig.protocols.detection.steady import Recent, Stats
from chfrig.protocols.journal import Prompt
from chfrig.protocols.plan import Conditions, Plan
from chfrig.protocols.readings import Channel, Role
from chfrig.protocols.reasons import Flag
from chfrig.protocols.regulation.actuator import Actuator
from chfrig.protocols.regulation.pid import Pid
from chfrig.protocols.regulation.preheater import PreheaterWatch
from chfrig.protocols.safety.actuation import PREHEATER, Shares

CHILLER = "chiller"  # it holds the pressure through the saturation temperature
ACTUATORS: dict[str, Role] = {
    "pump": "mass_flow",
    "valve": "outlet_pressure",
    CHILLER: "outlet_pressure",
    PREHEATER: "inlet_temperature",
}
ZERO_ERROR = 0.02  # of a flow meter's span: what one may show with no flow at all
LEAST_MASS_FLUX = 10.0  # kg/(m²·s) for a preheater, where the meter's span is not known
ASSUMED: dict[Role, Flag] = {
    "mass_flow": Flag.FLOW_ASSUMED,
    "outlet_pressure": Flag.PRESSURE_ASSUMED,
    "inlet_temperature": Flag.INLET_ASSUMED,
}


class Loop:
    def __init__(self, plan: Plan, recent: Recent, found: Shares) -> None:
        """`found` is where the actuators stand, as far as that could be read back."""
        self._plan = plan
        self._recent, self._found = recent, found
        self._actuators = {
            name: Actuator(Pid(keys, found.get(name)), name == "pump")
            for name, keys in plan.loops.items()
        }
        self._preheater = None
        if keys := plan.loops.get(PREHEATER):
            tolerances = plan.tolerances
            self._preheater = PreheaterWatch(keys, tolerances.inlet_temperature, tolerances.timeout)
        self._channels: dict[Role, Channel | None] = {
            role: plan.channel(role) for role in ACTUATORS.values()
        }
        self._preheating = (
            plan.channel("preheater_power"),
            plan.channel("preheater_inlet_temperature"),
        )
        self._preheater_watts = math.nan  # that would give the inlet its quality
        self.targets: dict[Role, float | None] = dict.fromkeys(self._channels)

    def aim(self, conditions: Conditions) -> None:
        flux = conditions.mass_flux
        self.targets = {
            "mass_flow": flux and flux * self._plan.section.flow_area,
            "outlet_pressure": conditions.outlet_pressure,
            "inlet_temperature": conditions.inlet_temperature,
        }

    def value(self, role: Role, stats: Mapping[str, Stats]) -> float:
        """The measured mean; or else the target, for a rig that cannot measure it; or NaN."""
        channel = self._channels[role]
        if channel and channel.name in stats:
            return stats[channel.name].mean
        return self.targets[role] or math.nan

    def assumed(self, stats: Mapping[str, Stats] | None = None) -> list[Flag]:
        """For each condition that is not measured: in these statistics, or else at present."""

        def lacks(role: Role) -> bool:
            if (channel := self._channels[role]) is None:
                return self.targets[role] is not None
            if stats is None:
                return math.isnan(self._recent.latest(channel))
            return channel.name not in stats

        return [flag for role, flag in ASSUMED.items() if lacks(role)]

    def saturation(self, stats: Mapping[str, Stats]) -> float | None:
        return self.boils_at(self.value("outlet_pressure", stats))

    def boils_at(self, pressure: float) -> float | None:
        try:
            return (
                float(self._plan.fluid.saturation_temperature(pressure)) if pressure > 0 else None
            )
        except PhysicsError:
            return None

    def quality(self, stats: Mapping[str, Stats], power: float, inlet: float) -> float:
        """The outlet quality by energy balance; NaN where it cannot be had."""
        pressure, flow = self.value("outlet_pressure", stats), self.value("mass_flow", stats)
        if (entering := self.inlet_quality(stats)) > 0:
            return entering + power / flow / float(self._plan.fluid.saturation(pressure).h_fg)
        return self._balance(pressure, flow, inlet, power)

    def inlet_quality(self, stats: Mapping[str, Stats], more: float = 0.0) -> float:
        """By the preheater's heat balance, were it given `more` watts; NaN if that is not measured."""
        power, before = (stats.get(each.name) if each else None for each in self._preheating)
        if not (power and before):
            return math.nan
        pressure, flow = self.value("outlet_pressure", stats), self.value("mass_flow", stats)
        heat = (power.mean + more) * (1 - self._plan.preheater_loss)
        return self._balance(pressure, flow, before.mean, heat)

    def liquid_temperature(
        self, stats: Mapping[str, Stats], power: float, inlet: float
    ) -> float | None:
        """Once it has taken up this power, by the energy balance; saturation where that cannot be made."""
        saturation = self.saturation(stats)
        entering, leaving = (self.quality(stats, watts, inlet) for watts in (0.0, power))
        if saturation and entering < 0 and leaving < 0:
            return saturation - (saturation - inlet) * leaving / entering
        return saturation

    def can_flow_back(self, stats: Mapping[str, Stats]) -> bool:
        """A pool has no inlet, and one that boils only follows its own pressure."""
        return self._plan.section.has_flow and not self.inlet_quality(stats) > 0

    def _balance(self, pressure: float, flow: float, inlet: float, power: float) -> float:
        if not (pressure > 0 and flow > 0 and inlet > 0):
            return math.nan
        try:
            state = self._plan.fluid.saturation(pressure)
            entering = self._plan.fluid.liquid_enthalpy(min(inlet, state.temperature), pressure)
        except PhysicsError:
            return math.nan
        return float((entering + power / flow - state.h_f) / state.h_fg)

    def off_target(self, stats: Mapping[str, Stats], boiling: bool = False) -> Channel | None:
        """The first channel that is off its target. Backflow excuses a boiling rig's inlet."""
        if unread := self._unread():
            return unread
        for role, channel in self._channels.items():
            if channel is None or (boiling and role == "inlet_temperature"):
                continue
            if role == "mass_flow" and self._pump_is_off():
                return channel  # Whatever its meter says, nothing is driving the flow.
            found, target = stats.get(channel.name), self.targets[role]
            if found is None:
                if math.isinf(channel.period) or channel.needs_flow:
                    return channel
                continue
            if channel.trip_below is not None and found.mean < channel.trip_below:
                return channel
            if target is None:
                if role == "mass_flow" and found.mean <= _no_flow(channel, found.deviation):
                    return channel  # whatever flow is found will do, but not none
                continue
            if abs(found.mean - target) > self._tolerance(role, target):
                return channel
        return self._quality_off_target(stats)

    def _unread(self) -> Channel | None:
        needed = self._plan.needed_readings
        return next((each for each in needed if math.isnan(self._recent.latest(each))), None)

    def _quality_off_target(self, stats: Mapping[str, Stats]) -> Channel | None:
        target, (meter, _) = self._plan.inlet_quality, self._preheating
        if not (target and meter):
            return None
        if unread := [each for each in self._preheating if each and each.name not in stats]:
            self._preheater_watts = math.nan
            return unread[0]
        found = self.inlet_quality(stats)
        per_watt = self.inlet_quality(stats, 1.0) - found
        self._preheater_watts = stats[meter.name].mean + (target - found) / per_watt
        return None if abs(found - target) <= self._plan.tolerances.inlet_quality else meter

    def _preheater_prompt(self, channel: Channel) -> Prompt:
        wanted = f"Set the preheater for an inlet quality of {self._plan.inlet_quality:g}"
        if math.isfinite(self._preheater_watts):  # so roughly that noise makes no new prompt
            wanted += f" (about {float(f'{self._preheater_watts:.2g}'):g} W)"
        if math.isinf(channel.period):
            text = f"{wanted}, then enter the reading of {channel.name}."
            return Prompt("reading", text, channel.name)
        return Prompt("adjust", f"{wanted}.", channel.name)

    def _tolerance(self, role: Role, target: float) -> float:
        tolerances = self._plan.tolerances
        shares = {"mass_flow": tolerances.mass_flux, "outlet_pressure": tolerances.outlet_pressure}
        return shares[role] * target if role in shares else tolerances.inlet_temperature

    def prompt(self, channel: Channel | None) -> Prompt | None:
        """What the operator must do about a channel that is amiss; None if an actuator will."""
        if channel is None:
            return None
        if channel in self._preheating:
            return self._preheater_prompt(channel)
        if channel not in self._channels.values():
            return Prompt("reading", f"Enter the reading of {channel.name}.", channel.name)
        target, pool = self.targets[channel.role], not self._plan.section.has_flow
        if target is None:
            wanted = "Start the flow" if channel.role == "mass_flow" else f"Raise {channel.name}"
        elif channel.role == "mass_flow":
            wanted = f"Set the flow to {target * 1e3:.4g} g/s"
        elif channel.role == "outlet_pressure":
            wanted = f"Set the {'pool' if pool else 'outlet'} pressure to {target / 1e5:.4g} bar"
        else:
            wanted = (
                f"Set the {'pool' if pool else 'inlet'} temperature to {target - 273.15:.1f} °C"
            )
        if target and channel.scale:
            wanted += (
                f" (about {np.interp(target, channel.scale[1], channel.scale[0]):.3g} on its scale)"
            )
        if math.isinf(channel.period):
            return Prompt(
                "reading", f"{wanted}, then enter the reading of {channel.name}.", channel.name
            )
        if target is not None and channel.role in map(ACTUATORS.get, self._actuators):
            return None
        return Prompt("adjust", f"{wanted}.", channel.name)

    @property
    def problem(self) -> str | None:
        return self._preheater.problem if self._preheater else None

    @property
    def resting(self) -> dict[str, float]:
        """Where each actuator is to stay if the run ends now."""
        found = {n: each.resting for n, each in self._actuators.items() if each.resting is not None}
        return found | {PREHEATER: 0.0} if self._preheater else found

    def rest(self) -> dict[str, float]:
        """The outputs while a cut is judged, or after a fault: a failed pump winds nothing up."""
        for actuator in self._actuators.values():
            actuator.pid.rest()
        return self.resting

    def outputs(
        self, now: float, preheat: bool, trust_inlet: bool, heating: bool
    ) -> dict[str, float]:
        """Each actuator's output. A reading that has failed leaves a pump or valve at rest."""
        outputs = {}
        for name, actuator in self._actuators.items():
            role, pid = ACTUATORS[name], actuator.pid
            target, channel = self.targets[role], self._channels[role]
            if target is None or channel is None:
                continue
            measured = self._recent.latest(channel)
            on_target = abs(measured - target) <= self._tolerance(role, target)
            dead = actuator.response.is_dead(now, measured, pid.output, channel.period)
            if dead and on_target and (heating or name != "valve"):
                self._recent.distrust(channel)
            if name == PREHEATER:
                allowed = preheat and math.isfinite(measured) and self.is_flowing(now)
                outputs[name] = self._preheat(pid, now, target, measured, allowed, trust_inlet)
                continue
            failed = self._recent.is_stale(channel.source) or self._recent.has_frozen(channel)
            if channel.needs_flow and math.isnan(measured) and not failed:
                measured = 0.0
            aim, found = target, measured
            if name == CHILLER:
                aim, found = (self.boils_at(each) or math.nan for each in (target, measured))
            actuator.update(aim, found, now, heating)
            if pid.started:
                actuator.note(measured / target, on_target)
                outputs[name] = (failed and actuator.resting) or pid.output
        return outputs

    def _preheat(
        self, pid: Pid, now: float, target: float, inlet: float, allowed: bool, trusted: bool
    ) -> float:
        """It waits for flow, and is held still while backflow may be warming the inlet."""
        assert self._preheater is not None
        if allowed and trusted:
            pid.update(target, inlet, now)
        else:
            pid.rest()
        output = pid.output if allowed else 0.0
        self._preheater.note(now, output, inlet, target)
        return output

    def is_flowing(self, now: float) -> bool:
        """Whether every low limit is met, and the flow is there. Unmetered, it was vouched for."""
        floors = {
            c: c.trip_below
            for c in self._plan.channels
            if c.trip_below is not None and not c.needs_power
        }
        # With room to spare, or noise would trip the run as soon as the preheater came on.
        floors = {
            c: at + (0.5 if c.role.endswith(("wall", "temperature")) else 0.02 * at)
            for c, at in floors.items()
        }
        if meter := self._channels["mass_flow"]:
            floors[meter] = max(floors.get(meter, 0.0), self._least_flow(meter, now))
        above = all(self._recent.latest(channel) > floor for channel, floor in floors.items())
        return above and not self._unread()

    def _least_flow(self, meter: Channel, now: float) -> float:
        """What the meter must show, for the preheater to have any power."""
        if self._pump_is_off():
            return math.inf
        if target := self.targets["mass_flow"]:
            return target / 2
        flows = self._recent.series(meter, now - 10 * meter.period)
        least = _no_flow(meter, float(flows.std()) if flows.size else 0.0)
        if meter.trip_below:
            return least
        slowest = min((test.mass_flux for test in self._plan.tests if test.mass_flux), default=0.0)
        flux = max(slowest / 10, 0.0 if meter.span else LEAST_MASS_FLUX)
        return max(least, flux * self._plan.section.flow_area)

    def _pump_is_off(self) -> bool:
        keys = self._plan.loops.get("pump")
        if keys is None or (keys.span and min(keys.span) > 0):
            return False
        pid = self._actuators["pump"].pid
        return (pid.output if pid.started else self._found.get("pump")) == float(keys.reverse)


def _no_flow(meter: Channel, noise: float) -> float:
    """The most that a meter at rest may show. A lab that gives a trip_below knows its own."""
    return max(3 * noise, 0.0 if meter.trip_below else ZERO_ERROR * (meter.span or 0.0))
