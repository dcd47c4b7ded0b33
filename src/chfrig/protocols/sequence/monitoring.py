"""A rig with its heater held off: every channel is watched, and the loop is set by hand."""

from collections.abc import Sequence

from chfrig.protocols.journal import Prompt, State, alarm_event
from chfrig.protocols.plan import Conditions, Plan
from chfrig.protocols.readings import Role
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.regulation.loop import ACTUATORS, Loop
from chfrig.protocols.safety.actuation import PREHEATER, Shares
from chfrig.protocols.safety.health import Health
from chfrig.protocols.safety.interlock import Demand
from chfrig.protocols.sequence.campaign import Campaign

WAITS_FOR_FLOW = "The preheater waits for flow, and for each channel to be above its trip_below."


class Monitoring(Campaign):
    """A failed sensor is a warning here. An alarm only takes back what was set by hand."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._state = State.MONITOR
        self._health = Health(plan.channels, self.recent, cuts=False)
        self._shares: dict[str, float] = {}
        self._by_hand: dict[str, float] = {}  # the guard's outputs show these only later
        self._targets: dict[Role, float] = {}
        self._asked = False

    @property
    def frozen(self) -> list[str]:
        """The protective channels that are stuck at one value. Nothing may heat by them."""
        return [c.name for c in self.plan.channels if c.protective and self.recent.has_frozen(c)]

    @property
    def conditions(self) -> Conditions:
        """What an operator would have the loop at: as set by hand, or else as for the first test."""
        first, flow = self.plan.tests[0], self._targets.get("mass_flow")
        return Conditions(
            flow / self.plan.section.flow_area if flow else first.mass_flux,
            self._targets.get("inlet_temperature", first.inlet_temperature),
            self._targets.get("outlet_pressure", first.outlet_pressure),
        )

    def time_left(self) -> None:
        """It has no end."""

    def pause(self, paused: bool, now: float) -> None:
        raise ValueError("no test is running")

    def set_output(self, name: str, share: float, outputs: Shares) -> None:
        """`outputs` is where all the actuators stand now; the others stay there."""
        self._targets.pop(ACTUATORS[name], None)
        self._by_hand[name] = share
        self._take_over(outputs)

    def set_target(self, name: str, target: float, outputs: Shares) -> None:
        self._targets[ACTUATORS[name]] = target
        self._take_over(outputs)
        self._by_hand.pop(name, None)

    @property
    def preheats(self) -> bool:
        return ACTUATORS[PREHEATER] in self._targets

    def ask_first(self, questions: Sequence[str]) -> None:
        """The preheater waits until each has been confirmed, which is asked once."""
        if not self._asked:
            self._asked, self._to_confirm = True, list(questions)

    def end(self, alarm: Alarm) -> None:
        self._emit(alarm_event(alarm, None))
        self._targets, self._by_hand = {}, {}
        self._take_over({**self._shares, **self.loop.resting})

    def advance(self, now: float) -> Demand:
        self.recent.age(now)
        self._watch(now)
        if self.preheats and (frozen := self.frozen):
            self.end(Alarm(now, Reason.SENSOR_FAULT, frozen[0], f"{frozen[0]} has frozen"))
        waits = self._to_confirm if self.preheats else []
        self._prompt = Prompt("confirm", waits[0]) if waits else None
        if self.preheats and not (waits or self.loop.is_flowing(now)):
            self._prompt = Prompt("adjust", WAITS_FOR_FLOW)
        self._announce_prompt(now)
        held = self.loop.outputs(now, preheat=not waits, trust_inlet=True, heating=False)
        return Demand(outputs=self._shares | held, resting=self.loop.resting)

    def _take_over(self, outputs: Shares) -> None:
        outputs = {**outputs, **self._by_hand}
        self._shares = {n: 0.0 if n == PREHEATER else share for n, share in outputs.items()}
        self.loop = Loop(self.plan, self.recent, outputs)
        self.loop.targets |= self._targets
