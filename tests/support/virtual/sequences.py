"""Faults, an operator's commands and restarts, in any order, with the invariants checked after each."""

import math
import signal
import sqlite3
from collections import Counter

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from chfrig.rig.commands import Stop
from tests.support.rig_parts import ANALOG, RELAY, WATTMETER
from tests.support.virtual.invariants import Witness
from tests.support.virtual.lab import COOLING, SHUTDOWN, STEPS, Lab, rig

TWO_TESTS = STEPS + "[campaign]\nrepeats = 2\n"
RIGS = {
    "supply": lambda: rig(TWO_TESTS),
    "supply and contactor": lambda: rig(TWO_TESTS, more=RELAY + SHUTDOWN),
    "analog": lambda: rig(TWO_TESTS, ANALOG, more=WATTMETER + SHUTDOWN),
}
MISREADINGS = {
    "an open wall": ("tc4", lambda value: math.nan),
    "a wall past its limit": ("tc2", lambda value: 520.0),
    "a wall that jumps": ("tc3", lambda value: value + 12),
    "a wall that falls": ("tc1", lambda value: value - 60),
    "an open inlet": ("t_in", lambda value: math.nan),
    "an open spare": ("t_out", lambda value: math.nan),
    "a high pressure": ("p_out", lambda value: 3.5e5),
    "an open flow meter": ("flow", lambda value: math.nan),
    "a flow meter's zero": ("flow", lambda value: value + 1e-5),
}
COMMANDS = ("pause", "resume", "record", "skip", "power 0 W", "power 1400 W", "answer yes")
RESTARTS = ("start", "set pump 0 %", "set pump 50 %", "set preheater 35 degC", "set preheater off")
# The plant's throttle, and by how much the section's CHF changes.
TRIPS = {"as before": (2.0, 1.0), "at less flow": (0.8, 1.0), "sooner": (2.0, 0.9)}
BEGINNINGS = ("heating", "heating", "cooling", "cold", "monitoring", "preheating")
HUNG_FOR = 45.0  # at most, until a fresh driver has taken the place of one that hung in connecting
briefly = st.sampled_from([0.25, 1, 3])
running = precondition(lambda self: self.lab.runner_process.alive)
instruments = st.sampled_from(["heater", "scanner", "meter", "plc"])
met = Counter()  # how many sequences have met each situation, to show that they are not idle


def freely(condition):
    return precondition(lambda self: condition(self.lab))


class Sequences(RuleBasedStateMachine):
    lab = None

    @initialize(
        kind=st.sampled_from(list(RIGS)),
        order=st.integers(0, 1000),
        beginning=st.sampled_from(BEGINNINGS),
        trips=st.lists(st.sampled_from(list(TRIPS)), max_size=4),
    )
    def begin(self, kind, order, beginning, trips):
        lab = self.lab = Lab(RIGS[kind](), order)
        self.plant, self.witness = lab.plant, Witness(lab)
        self.released = False
        self.restart("monitor" if beginning in ("monitoring", "preheating") else "run", False)
        lab.wait(1.0)
        if beginning == "preheating":
            self.restart_from_monitoring("set preheater 35 degC")
        elif beginning == "heating":
            for how in trips:
                self.trip(how)
            self.wait_for("heat")
        elif beginning == "cooling":
            self.wait_for("heat")
            self.stop("typed")
            self.wait(0.5)

    def teardown(self):
        if self.lab:
            met.update({"sequences", *map(str, self.lab.alarms())})
            met["confirmed"] += any(each.result.confirmed for each in self.lab.finished)
            met["shut down"] += not self.plant.shares["pump"]
            self.lab.close()

    @invariant()
    def holds(self):
        self.witness.check()

    @rule(seconds=briefly)
    def wait(self, seconds):
        self.lab.wait(seconds)

    @running
    @rule(what=st.sampled_from(["heat", "a cut", "a result"]))
    def wait_for(self, what):
        lab, results = self.lab, len(self.lab.finished)
        conditions = {
            "heat": lambda: self.plant.watts,
            "a cut": lambda: not self.plant.watts,
            "a result": lambda: len(lab.finished) > results or lab.is_monitoring(),
        }
        lab.timeline.run(30, lambda: conditions[what]() or not lab.runner_process.alive)

    @running
    @rule(how=st.sampled_from(list(MISREADINGS)), seconds=briefly | st.none())
    def misread(self, how, seconds):
        name, self.plant.errors[name] = MISREADINGS[how]
        if seconds:
            self.lab.wait(seconds)
            del self.plant.errors[name]

    @running
    @rule(name=instruments, how=st.sampled_from(["unplugged", "deaf"]), seconds=briefly | st.none())
    def fail(self, name, how, seconds):
        getattr(self.plant, how).add(name := self._instrument(name))
        if seconds:
            self.wait(seconds)
            self.witness.check()
            getattr(self.plant, how).remove(name)

    @running
    @rule(name=instruments)
    def hang(self, name):
        self.plant.hang(name := self._instrument(name))
        if self.lab.setup.wiring.station(name).spec.heats:
            self.witness.hindered_until = self.lab.now + HUNG_FOR

    @freely(lambda lab: lab.plant.errors or lab.plant.unplugged or lab.plant.deaf)
    @rule()
    def mend(self):
        self.witness.check()
        for troubles in (self.plant.errors, self.plant.unplugged, self.plant.deaf):
            troubles.clear()

    @rule(share=st.sampled_from([2.0, 0.8, 0.4, 0.0]))
    def throttle(self, share):
        self.plant.advance()
        self.plant.throttle = share

    @running
    @rule(how=st.sampled_from(list(TRIPS)))
    def trip(self, how):
        """One whole approach, on a section whose CHF may move."""
        self.wait_for("heat")
        share, factor = TRIPS[how]
        self.throttle(share)
        self.plant.chf *= factor
        self.wait_for("a cut")
        self.wait(7)
        self.throttle(2.0)

    @precondition(lambda self: self.lab.guard_process.alive and not self.released)
    @rule(stays_on=st.booleans())
    def switch_on_at_the_panel(self, stays_on):
        if (supply := self.lab.setup.wiring.heaters[0].supply) and not self.plant.watts:
            self.witness.check()
            self.plant.deaf |= {supply} if stays_on else set()
            self.plant.switch_on_at_the_panel()
            self.witness.panel_at = self.lab.now
            self.wait(COOLING * stays_on)

    @running
    @rule(line=st.sampled_from(COMMANDS))
    def command(self, line):
        self._ask(line)

    @freely(lambda lab: lab.is_monitoring())
    @rule(line=st.sampled_from(RESTARTS))
    def restart_from_monitoring(self, line):
        before = self.witness.forbidden_at
        self.witness.allow()
        if not self._ask(line)["ok"]:
            self.witness.forbidden_at = min(before, self.witness.forbidden_at)
        self.lab.agree()
        self.lab.wait(1)

    @rule(how=st.sampled_from(["typed", "signal", "command", "release"]))
    def stop(self, how):
        lab = self.lab
        if how == "typed" and lab.runner_process.alive and lab.runner:
            lab.runner.submit(Stop())
            self.witness.forbid()
        elif how == "signal" and lab.guard_process.alive:
            lab.signal_guard(signal.SIGINT)
            self.witness.forbid()
        elif how in ("command", "release"):
            # With --release the user vouches for the heater, and is believed.
            self.released |= (release := how == "release" and not self.plant.heats)
            said, _ = lab.chfrig_stop(release)
            lab.until(lambda: said)
            self.witness.forbid()
            if said[0] and all(each.off for each in said[0]):
                self.witness.told_off("chfrig stop")

    @freely(lambda lab: lab.guard_process.alive and not lab.guard_process.frozen)
    @rule()
    def ask_the_guard(self):
        if self.lab.is_listening("guard") and (self.lab.ask_guard("status") or {}).get("off"):
            self.witness.told_off("the guard's status")

    @rule(who=st.sampled_from(["runner", "guard"]), seconds=briefly | st.none())
    def freeze_or_kill(self, who, seconds):
        process = getattr(self.lab, f"{who}_process")
        if process.alive and seconds:
            process.frozen = True
            self.wait(seconds)
            self.witness.check()
            process.thaw()
        elif process.alive:
            self.witness.check()
            process.kill()
            self.witness.forbid()

    @running
    @rule()
    def fill_the_disk(self):
        def refuse(items):
            raise sqlite3.OperationalError("database or disk is full")

        self.lab.writer.write = refuse

    @freely(lambda lab: not lab.runner_process.alive)
    @rule(how=st.sampled_from(["run", "resume", "monitor"]), emulated=st.booleans())
    def restart(self, how, emulated):
        lab, self.plant.emulated = self.lab, emulated
        self.witness.check()
        before = self.witness.forbidden_at
        self.witness.allow()
        lab.resume() if how == "resume" else lab.start(monitor=how == "monitor")
        lab.until(lambda: lab.runner or not lab.runner_process.alive, 120)
        if not lab.runner:
            self.witness.forbidden_at = before
        met[how] += bool(lab.runner)

    def _ask(self, line):
        return self.lab.ask(*line.split(" ", 1)) if self.lab.runner else {"ok": False}

    def _instrument(self, name):
        return (
            (self.lab.setup.wiring.heaters[0].supply or "wattmeter") if name == "heater" else name
        )


def run_sequences(count, first_seed, shrink=False):
    """Raises `Broken`, with the sequence that did it. Otherwise returns what they met."""
    met.clear()
    chosen = settings(
        max_examples=count,
        stateful_step_count=20,
        phases=[Phase.generate, *[Phase.shrink] * shrink],
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
        derandomize=False,
        deadline=None,
        database=None,
    )
    run_state_machine_as_test(seed(first_seed)(lambda: Sequences()), settings=chosen)
    return +met
