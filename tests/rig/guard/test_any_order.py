"""The guard's core and a campaign, under any order of readings, silences, commands and kills."""

import math
from contextlib import suppress
from functools import cache

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Interim, Result, State
from chfrig.protocols.readings import Block, by_source
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.rig.guard.core import GuardCore
from tests.support.cases import preset
from tests.support.rig_parts import ANALOG, LOOP, METER, OWN_METER, WATTMETER

PROTOCOL = """
[conditions]
mass_flux = ["228 kg/m2s", "230 kg/m2s", "232 kg/m2s"]
[steps]
first = "60 W/cm2"
size = "120 W/cm2"
[steady]
window = "1.5 s"
timeout = "4 s"
"""
SHUTDOWN = 'highest = "70 %"\n[shutdown]\ncooling = "2 s"\npump = "0 %"\n'
TICK, OLDEST, LEASE = 0.25, 0.75, 1.5
SOURCES = ("scanner", "meter", "wattmeter")
PROTECTIVE = ("tc1", "tc2", "tc3", "tc4", "t_in", "p_out", "flow", "watts")
ERRORS = {
    "open": lambda value: math.nan,
    "infinite": lambda value: math.inf,
    "halved": lambda value: value / 2,
    "zero": lambda value: 0.0,
    "high": lambda value: value * 1.06,
    "far too high": lambda value: value * 3,
}


@cache
def rig():
    more = METER + WATTMETER + 'trip_above = "1300 W"\n' + LOOP + SHUTDOWN
    return preset("qu-mudawar", PROTOCOL, OWN_METER, ANALOG, more=more)


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.setup, self.now, self.stored = rig(), 0.0, []
        self.silent, self.errors = set(), {}
        self.resume()

    @initialize(seconds=st.sampled_from([0, 1, 3, 6]))
    def begin(self, seconds):
        self.wait(seconds)

    @rule()
    def resume(self):
        """Both processes are killed, and the campaign is taken up from what was stored."""
        self.core = GuardCore(self.setup.guard, self.now)
        self.engine = Engine(self.setup.plan, earlier=self.stored)
        self.runner_alive, self.leased_at, self.alarms = True, -math.inf, 0
        self.shares, self.sound_at, self.heated = {}, {}, set()

    @rule(seconds=st.sampled_from([0.25, 1, 4, 12]))
    def wait(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            self._scan()
            self.core.interlock.tick(self.now)
            if self.runner_alive:
                self._run()
            self.shares = self.core.setting(self.now).shares
            self._check_outputs()

    @rule(source=st.sampled_from(SOURCES), seconds=st.sampled_from([0.5, 1, 4]))
    def fall_silent(self, source, seconds):
        self.silent.add(source)
        self.wait(seconds)
        self.silent.clear()

    @rule(
        name=st.sampled_from([*PROTECTIVE, "t_out"]),
        error=st.sampled_from(list(ERRORS)),
        seconds=st.sampled_from([0.25, 1, 8]),
    )
    def misread(self, name, error, seconds):
        self.errors[name] = ERRORS[error]
        self.wait(seconds)
        self.errors.clear()

    @rule(seconds=st.sampled_from([1, 3]))
    def freeze_the_runner(self, seconds):
        self.runner_alive = False
        self.wait(seconds)
        self.runner_alive = True

    @rule(watts=st.sampled_from([0.0, 300.0, 1450.0, 1e6, math.nan]))
    def set_power(self, watts):
        with suppress(ValueError):
            self.engine.set_power(watts, self.now)

    @rule(command=st.sampled_from(["pause", "go on", "skip", "record", "stop"]))
    def command(self, command):
        trial = self.engine.run.begun_test
        if command == "stop":
            self.core.interlock.trip(Alarm(self.now, Reason.STOP, None, "stopped"))
        elif command in ("pause", "go on"):
            self.engine.pause(command == "pause", self.now)
        elif trial and command == "skip":
            self.engine.alarm(Alarm(self.now, Reason.SKIPPED, None, "skipped"))
        elif trial:
            with suppress(ValueError):
                self.engine.record_now(self.now)

    @property
    def watts(self):
        return (140 * self.shares.get("heater", 0.0)) ** 2 / 8

    def _scan(self):
        plan, watts = self.setup.plan, self.watts
        truth = {"wall": 303.15 + min(watts / 4, 70) + watts / 40, "power": watts}
        truth |= {"mass_flow": 230 * plan.section.flow_area, "inlet_temperature": 302.5}
        truth |= {"outlet_pressure": 1.13e5, "inlet_pressure": 1.2e5, "outlet_temperature": 310.0}
        for source, group in by_source(plan.channels).items():
            if source in SOURCES and source not in self.silent:
                row = [self.errors.get(c.name, float)(truth[c.role]) for c in group]
                for channel, value in zip(group, row, strict=True):
                    sound = math.isfinite(value) and value <= (channel.trip_above or math.inf)
                    self.sound_at[channel.name] = self.now if sound else -math.inf
                self.core.feed(Block(source, np.array([self.now]), np.array([row])), self.now)

    def _run(self):
        engine, report = self.engine, self.core.report(self.now)
        for block in report.blocks:
            engine.feed(block)
        for alarm in report.alarms:
            engine.alarm(alarm)
        if engine.state is State.DONE:
            self.core.interlock.trip(Alarm(self.now, Reason.STOP, None, "the run has ended"))
            return
        self.alarms += len(report.alarms)
        self.core.demand(engine.advance(self.now)._replace(alarms_seen=self.alarms), self.now)
        self.leased_at = self.now
        for record in engine.take_records():
            result = record.result if isinstance(record, Interim) else record
            if isinstance(result, Result):
                self.stored.append(result)
                if result.outcome in ("chf", "no_chf"):
                    assert result.test in self.heated, "a result without heating"

    def _check_outputs(self):
        assert all(0 <= share <= 1 for share in self.shares.values())
        assert self.watts <= 1450.001 and self.shares.get("preheater", 0) <= 0.70001
        if self.watts or self.shares.get("preheater"):
            ages = [self.now - self.sound_at.get(name, -math.inf) for name in PROTECTIVE]
            assert max(ages) <= OLDEST, "it heats without fresh protective readings"
            assert self.now - self.leased_at <= LEASE
        if self.watts:
            assert self.shares["pump"] > 0
            if self.engine.run.begun_test:
                self.heated.add(self.engine.run.test.number)


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=80, stateful_step_count=25, phases=[Phase.generate])
