"""A rig with its heater held off: every channel is watched, and the loop is set by hand."""

from collections.abc import Sequence

from chfrig.protocols.engine.context import Activity, Context
from chfrig.protocols.journal import Prompt, alarm_event
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Role
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.regulation.loop import ACTUATORS, Loop
from chfrig.protocols.safety.actuation import PREHEATER, Shares
from chfrig.protocols.safety.interlock import Demand

WAITS_FOR_FLOW = "The preheater waits for flow, and for each channel to be above its trip_below."


class LoopByHand:
    """A failed sensor is a warning here. An alarm only takes back what was set by hand."""

    def __init__(self, run: Context) -> None:
        self._run = run
        self._shares: dict[str, float] = {}
        self._just_set: dict[str, float] = {}  # The guard's outputs show these only later.
        self._targets: dict[Role, float] = {}
        self._has_asked = False

    @property
    def preheats(self) -> bool:
        return ACTUATORS[PREHEATER] in self._targets

    def frozen_channels(self) -> list[str]:
        """The protective ones that are stuck at one value. Nothing may heat by them."""
        run = self._run
        return [c.name for c in run.plan.channels if c.protective and run.recent.has_frozen(c)]

    def set_output(self, name: str, share: float, outputs: Shares) -> None:
        """`outputs` is where all the actuators stand now; the others stay there."""
        self._targets.pop(ACTUATORS[name], None)
        self._just_set[name] = share
        self._take_over(outputs)

    def set_target(self, name: str, target: float, outputs: Shares) -> None:
        self._targets[ACTUATORS[name]] = target
        self._take_over(outputs)
        self._just_set.pop(name, None)

    def ask_first(self, questions: Sequence[str]) -> None:
        """The preheater waits until each has been agreed to, which is asked once."""
        if not self._has_asked:
            self._has_asked, self._run.operator.questions = True, list(questions)

    def take_back(self) -> None:
        self._targets, self._just_set = {}, {}
        self._take_over({**self._shares, **self._run.loop.resting})

    def watch(self) -> Activity[None]:
        run = self._run
        while True:
            yield
            if self.preheats and (frozen := self.frozen_channels()):
                alarm = Alarm(run.now, Reason.SENSOR_FAULT, frozen[0], f"{frozen[0]} has frozen")
                run.records.append(alarm_event(alarm, None))
                self.take_back()
            run.progress.prompt = self._prompt() if self.preheats else None

    def demand(self) -> Demand:
        run = self._run
        agreed = not (self.preheats and run.operator.questions)
        held = run.loop.outputs(run.now, preheat=agreed, trust_inlet=True, heating=False)
        return Demand(outputs=self._shares | held, resting=run.loop.resting)

    def _prompt(self) -> Prompt | None:
        run = self._run
        if run.operator.questions:
            return Prompt("confirm", run.operator.questions[0])
        return None if run.loop.is_flowing(run.now) else Prompt("adjust", WAITS_FOR_FLOW)

    def _take_over(self, outputs: Shares) -> None:
        run, outputs = self._run, {**outputs, **self._just_set}
        self._shares = {n: 0.0 if n == PREHEATER else share for n, share in outputs.items()}
        run.loop = Loop(run.plan, run.recent, outputs)
        run.loop.targets |= self._targets
        # Whatever is not set by hand should be as it is for the first test.
        first, flow = run.plan.tests[0], self._targets.get("mass_flow")
        run.conditions = Conditions(
            flow / run.plan.section.flow_area if flow else first.mass_flux,
            self._targets.get("inlet_temperature", first.inlet_temperature),
            self._targets.get("outlet_pressure", first.outlet_pressure),
        )
