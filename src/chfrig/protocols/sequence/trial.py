"""The state machine of one test, from establishing its conditions to a cooled wall."""

import math
from collections.abc import Callable
from dataclasses import replace

from chfrig.protocols.detection.steady import Recent, Stats, Steadiness
from chfrig.protocols.journal import Event, Interim, Prompt, Record, Result, State, alarm_event
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, EventKind, Flag, Reason
from chfrig.protocols.regulation.loop import Loop
from chfrig.protocols.sequence.aftermath import Aftermath
from chfrig.protocols.sequence.climb import Climb
from chfrig.protocols.sequence.route import Route
from chfrig.protocols.sequence.settling import Glance, Settling
from chfrig.protocols.sequence.stepping import Planner
from chfrig.protocols.sequence.unheated import odd_wall
from chfrig.protocols.sequence.verdict import Verdict, judge, waiting_time

LOOKS_PER_WINDOW = 40
STILL_CLIMBING = 10  # times the drift limit
ENDING = (State.TRIPPED, State.COOL, State.DONE)


class Trial:
    """Asks for `power`, and gives each point, event and its result to `emit`."""

    def __init__(
        self,
        test: int,
        plan: Plan,
        loop: Loop,
        recent: Recent,
        settling: Settling,
        planner: Planner,
        emit: Callable[[Record], None],
        now: float,
    ) -> None:
        self.test, self.planner = test, planner
        self._plan, self._loop, self._recent, self._emit = plan, loop, recent, emit
        self._settling, self._route = settling, Route(planner)
        self.state = State.CHECK
        self.power = 0.0
        self.prompt: Prompt | None = None
        self.steadiness: Steadiness | None = None
        self.curve: Climb | None = None
        self.result: Result | None = None
        self.approach = 0  # how many have gone before
        self.paused = False
        self.manual = False
        self.goal = 0.0  # the watts that the operator asked for, while they are walked up to
        self.started = self._entered = self._next_look = now
        self._steps = 0
        self._peak = -math.inf
        self._alarms: list[Alarm] = []
        self._asked = 0.0
        self.after = Aftermath(plan, loop, recent)
        self._approaches = self.after.approaches
        self._stable = 0.0  # watts at this test's latest point
        self._warned = False
        self._stored: Verdict | None = None
        settling.start_afresh()
        loop.aim(plan.tests[test])
        self._enter(State.ESTABLISH, "the test begins", now)

    @property
    def time_in_state(self) -> float:
        return self._next_look - self._entered

    @property
    def patient(self) -> bool:
        return self._approaches.needs_patience(self.power)

    def note_wall(self, temperature: float) -> None:
        self._peak = max(self._peak, temperature)

    def cut(self, alarm: Alarm) -> None:
        """End the approach, from any state."""
        self.after.note(alarm, self.power)
        if self.state is State.TRIPPED:
            self._alarms.append(alarm)
        elif self.state not in ENDING:
            self._alarms, self._asked, self.power = [alarm], self.power, 0.0
            self.goal = 0.0
            self._enter(State.TRIPPED, alarm.detail, alarm.time)

    def sight(self, criterion: Reason, channel: str | None, power: float) -> None:
        """Note where a criterion that is switched off would have fired."""
        if self.curve is not None:
            last = self.curve.stable_below(power)
            self._approaches.sight(criterion, channel, last.power if last else 0.0, power)

    def set_power(self, watts: float, now: float) -> None:
        """Take over by hand. Steady points are still recorded and judged."""
        if self.curve is None or self.state in ENDING:
            raise ValueError("the power can be set only once the conditions are established")
        if not 0 <= watts <= self._plan.max_power:
            raise ValueError(f"the power must lie between 0 and {self._plan.max_power:g} W")
        self.manual, self.goal = True, watts
        if watts > self.reach:
            text = f"{watts:.4g} W is more than a step away, and is walked up to in steps."
            self._emit(Event(now, EventKind.WARNING, text, self.test))
        if min(watts, self.reach) != self.power:
            self._walk(now)

    @property
    def reach(self) -> float:
        """The most that may be set by hand at once: the largest step beyond a power that held."""
        held = self.curve.points[-1].power if self.curve and self.curve.points else 0.0
        settled = self.state in (State.RECORD, State.HOLD)
        base = self.power if settled else min(self.power, held)
        return max(self.power, base + self._plan.steps.size * self._plan.section.base_area)

    def _walk(self, now: float) -> None:
        watts = min(self.goal, self.reach)
        why = "set by the operator" if watts == self.goal else f"on the way to {self.goal:.4g} W"
        self._route.turn(self.power, watts)
        self._step_to(watts, why, now)

    def record_now(self, now: float) -> None:
        if self.state not in (State.SETTLE, State.HOLD) or not self.power:
            raise ValueError("a point can be recorded only while the power is held")
        stats = self._recent.stats(max(now - self._plan.steady.window, min(self._entered, now - 1)))
        self._record(now, stats, [Flag.FORCED], "the operator asked for it")

    def advance(self, now: float) -> None:
        if now < self._next_look:
            return
        self._next_look = now + min(self._plan.steady.window / LOOKS_PER_WINDOW, 1.0)
        if self.state is State.TRIPPED:
            self._await_verdict(now)
        elif self.state is State.COOL:
            self._cool(now)
        elif self.paused and not (self.manual and self.power):
            self._entered = max(self._entered, now - self._plan.steady.window)  # no timeout runs
        elif self.state is State.ESTABLISH:
            self._establish(now)
        elif self.state is State.STEP:
            self._await_power(now)
        elif self.state is State.SETTLE:
            self._settle(now)
        elif self.state is State.HOLD and not self.manual:
            self._step(now)
        if self.state is not State.DONE:
            self._store_so_far()

    def _store_so_far(self) -> None:
        """So that a CHF is not lost with the runner, while the wall cools or climbs again."""
        if (verdict := self.after.so_far()) != self._stored:
            self._stored = verdict
            self._emit(Interim(verdict and replace(self._result(verdict), interim=True)))

    def _end(self, alarm: Alarm) -> None:
        """A cut of the test's own deciding, recorded like one of the guard's."""
        self._emit(alarm_event(alarm, self.test))
        self.cut(alarm)

    def _enter(self, state: State, reason: str, now: float) -> None:
        data = {"from": self.state.value, "to": state.value}
        self._emit(Event(now, EventKind.STATE, f"{state.value}: {reason}", self.test, data))
        self.state, self._entered, self._next_look = state, now, now
        self.prompt = self.steadiness = None

    def _look(self, now: float, boiling: bool) -> tuple[Glance, bool]:
        """The window's statistics, and whether they are steady and on target."""
        channels = [c for c in self._plan.channels if c.protective or c.role != "wall"]
        judged = [c for c in channels if self.power or c.role != "power"]
        look = self._settling.look(now, self._entered, judged)
        self.steadiness = look.steadiness
        amiss = self._loop.amiss(look.stats, boiling)
        self.prompt = self._loop.prompt(amiss)
        if amiss and self.steadiness.ratio <= 1:
            self.steadiness = Steadiness(2.0, amiss.name, "off target")
        waited = now - self._entered >= self._plan.steady.window
        return look, waited and self.steadiness.ratio <= 1

    def _establish(self, now: float) -> None:
        look, steady = self._look(now, boiling=False)
        odd = odd_wall(self._plan, self._loop, look.stats, now) if steady else None
        if isinstance(odd, Alarm):
            self._end(odd)
        elif steady:
            if odd and not self.approach:
                self._emit(Event(now, EventKind.WARNING, odd, self.test))
            self.curve = Climb(
                self.test, self.approach + 1, self._plan, self._loop, self.planner, look.stats, now
            )
            self._route = Route(self.planner)
            self._step(now)
        elif now - self._entered > self._plan.tolerances.timeout and self.steadiness:
            _, channel, why = self.steadiness
            detail = f"the conditions were not reached in time ({channel}: {why})"
            self._end(Alarm(now, Reason.CONDITIONS_NOT_REACHED, channel, detail))

    def _step(self, now: float) -> None:
        area, route = self._plan.section.base_area, self._route
        route.high_enough = self.curve is not None and self.curve.too_hot
        flux = route.after(self.power / area, now)
        if flux is None and route.is_planned:
            self._end(Alarm(now, Reason.COMPLETED, None, "the steps have been taken as planned"))
        elif flux is None:
            self._end(Alarm(now, Reason.POWER_LIMIT, None, "the highest allowed power was reached"))
        elif route.direction == "hold":
            self._enter(State.SETTLE, "the power is held", now)
        else:
            cause = self.planner.cause if route.direction == "up" else "on the way down"
            self._step_to(flux * area, cause or "next step", now)

    def _step_to(self, watts: float, why: str, now: float) -> None:
        self._asked, self.power = self.power, watts
        self._steps += 1
        flux = watts / self._plan.section.base_area
        self._enter(State.STEP, f"to {flux / 1e4:.4g} W/cm², {watts:.4g} W ({why})", now)
        if self._plan.control != "automatic":
            volts = math.sqrt(watts * self._plan.resistance)
            self.prompt = Prompt(
                "adjust", f"Set the heater to {watts:.4g} W (about {volts:.3g} V)."
            )

    def _await_power(self, now: float) -> None:
        meter = self._plan.channel("power")
        measured = self._recent.latest(meter) if meter else self.power
        tolerance = max(abs(self.power - self._asked) / 4, 0.005 * self.power)
        waited = now - self._entered
        if not self.power:
            self._enter(State.HOLD, "no power is asked for", now)
        elif abs(measured - self.power) <= tolerance:
            self._enter(State.SETTLE, "the power is reached", now)
        elif self._plan.control == "automatic" and meter and waited > 10 + 10 * meter.period:
            detail = f"the supply gives {measured:.4g} W of the {self.power:.4g} W asked for"
            held = self.curve is not None and self.curve.points
            at_its_limit = held and 0.9 * self._asked < measured < self.power
            reason = Reason.POWER_LIMIT if at_its_limit else Reason.POWER_NOT_SET
            self._end(Alarm(now, reason, None, detail))
        elif waited > self._plan.tolerances.timeout:
            self._end(Alarm(now, Reason.POWER_NOT_SET, None, "the heater was not set in time"))

    def _settle(self, now: float) -> None:
        assert self.curve is not None
        settings = self._plan.steady
        look, steady = self._look(now, self.curve.boiling or self._above_saturation())
        if upset := self.curve.upset(now, look.stats):
            self._end(upset)
        elif now - self._entered < self._route.dwell:
            return
        elif steady:
            self._record(now, look.stats, list(look.flags), "steady")
        elif now - self._entered > max(settings.timeout, settings.window):
            self._time_out(now, look.stats, self.curve.boiling)
        elif not (self.curve.points or self._warned):
            self._watch_first_step(now, self.curve)

    def _watch_first_step(self, now: float, curve: Climb) -> None:
        """With no slope yet to expect, the guard lets the first step take the wall a long way."""
        if climb := curve.unlevelled(self._recent, self._entered, now):
            self._warned = True
            text = f"{climb} on the first step, and is not levelling off. Is steps.first too high?"
            self._emit(Event(now, EventKind.WARNING, text, self.test))

    def _time_out(self, now: float, stats: dict[str, Stats], boiling: bool) -> None:
        fastest = STILL_CLIMBING * self._plan.steady.max_drift
        for wall in self._plan.walls:
            if wall.name in stats and stats[wall.name].drift > fastest:
                detail = f"{wall.name} was still climbing when the step timed out"
                self._end(Alarm(now, Reason.NEVER_SETTLED, wall.name, detail))
                return
        flags = [Flag.UNSETTLED]
        if self._loop.amiss(stats, boiling):
            flags.append(Flag.OFF_TARGET)
        self._record(now, stats, flags, "the step timed out")

    def _above_saturation(self) -> bool:
        saturation = self.curve.saturation if self.curve else None
        return saturation is not None and self._hottest_wall() > saturation

    def _hottest_wall(self) -> float:
        readings = (self._recent.latest(wall) for wall in self._plan.walls)
        return max((reading for reading in readings if not math.isnan(reading)), default=-math.inf)

    def _record(self, now: float, stats: dict[str, Stats], flags: list[Flag], why: str) -> None:
        assert self.curve is not None
        blur = self._settling.blur(now, self._entered, stats)
        self._enter(State.RECORD, why, now)
        meter = self._plan.channel("power")
        power = stats[meter.name].mean if meter and meter.name in stats else self.power
        self._emit(self.curve.add(now, power, stats, flags, blur, self._route.direction))
        if self.curve.ending:
            self._end(self.curve.ending)
            return
        self._stable = power
        self._approaches.held(power, self.curve.conditions)
        if (wall := self.curve.gradient_met) and not self._approaches.has_seen(Reason.GRADIENT):
            text = f"Δq/ΔT at {wall} is below its threshold; the gradient criterion is off"
            self._emit(Event(now, EventKind.CRITERION, text, self.test))
        if wall:
            self.sight(Reason.GRADIENT, wall, power)
        if self.manual and self.goal > self.power and not {Flag.FORCED, Flag.UNSETTLED} & {*flags}:
            self._walk(now)
        elif self.manual or self.paused:
            self._enter(State.HOLD, "the operator has the power", now)
        else:
            self._step(now)

    def _await_verdict(self, now: float) -> None:
        if now - self._entered < waiting_time(self._plan, self._alarms[0]):
            return
        verdict = judge(self._plan, self._alarms, self.curve, self._recent, self._asked)
        if verdict.outcome == "chf":  # a meter that has failed since the last point hides a fault
            flags = dict.fromkeys((*verdict.flags, *self._loop.assumed()))
            verdict = verdict._replace(flags=tuple(flags))
        self.after.take(verdict, self.curve, self.manual)
        if self.after.halt:
            self._finish(now, verdict.cause.detail)
        else:
            self._enter(State.COOL, verdict.cause.detail, now)

    def _cool(self, now: float) -> None:
        after = self.after
        cool = after.has_cooled(now, self._entered)
        if after.halt:
            self._finish(now, after.halt.detail)
        elif cool and after.goes_on:
            why = after.send_back(self.planner, self._stable)
            self.curve, self.approach = None, self.approach + 1
            self._settling.start_afresh()
            self._enter(State.ESTABLISH, f"approach {self.approach + 1}, {why}", now)
        elif cool:
            self._finish(now, "the wall has cooled and rewetted")

    def _finish(self, now: float, why: str) -> None:
        self.result = self._result(self.after.conclude())
        self._enter(State.DONE, why, now)
        self._emit(self.result)

    def _result(self, verdict: Verdict) -> Result:
        return Result(
            test=self.test,
            conditions=self._plan.tests[self.test],
            outcome=verdict.outcome,
            reason=verdict.cause.reason,
            channel=verdict.cause.channel,
            detail=verdict.cause.detail,
            started=self.started,
            ended=self._alarms[0].time,
            steps=self._steps,
            peak_wall=self._peak if math.isfinite(self._peak) else None,
            point_time=verdict.point_time,
            bracket=verdict.bracket,
            flags=verdict.flags,
            approaches=self.approach + 1,
            retries=self.after.retries,
            crises=self._approaches.crises,
            confirmed=verdict.outcome == "chf" and self._approaches.confirmed,
            sightings=self._approaches.sightings(verdict),
        )
