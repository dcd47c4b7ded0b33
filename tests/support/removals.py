"""Safety rules, and how to take each out of the source. `bench invariants` and `bench mutations` do."""

from typing import NamedTuple


class Removal(NamedTuple):
    file: str  # in src/chfrig
    rule: str
    instead: str


# By the invariant that must then be seen to fail.
BEHIND_INVARIANTS = {
    "no_heat_after_a_fault_or_stop": Removal(
        "protocols/safety/interlock.py",
        "self._move_latch(cause_of(alarm))",
        "alarm.reason is Reason.STOP or self._move_latch(cause_of(alarm))",
    ),
    "no_pump_stopped_under_power": Removal(
        "protocols/safety/actuation.py",
        "if self._ended and heater is HeaterState.ON:",
        "heater = HeaterState.OFF if self._off_since < now else heater\n"
        "        if self._ended and heater is HeaterState.ON:",
    ),
    "no_preheater_without_flow": Removal(
        "protocols/regulation/loop.py", " and self.is_flowing(now)", ""
    ),
    "off_is_said_only_when_it_is": Removal(
        "rig/guard/rescue.py", "if names := sorted(self._unconfirmed):", "if names := []:"
    ),
    "confirmed_only_by_two_trips_at_one_condition": Removal(
        "protocols/judging/trips.py",
        "and old.verdict.conditions.matches(verdict.conditions)",
        "",
    ),
    "no_more_crises_than_promised": Removal(
        "protocols/judging/trips.py", "self.crises >= MOST_CRISES or ", ""
    ),
    "nothing_simulated_passes_as_measured": Removal(
        "rig/run/session.py", "true_chf, session.emulated)", "true_chf, False)"
    ),
}
# Each of these must fail the tests.
DELIBERATE = {
    "the guard confirms off without the read-back": Removal(
        "rig/guard/worker.py", "bool(self._driver.is_off())", "True"
    ),
    "the rescue confirms off without the read-back": Removal(
        "rig/guard/rescue.py", "if driver.is_off():", "if True:"
    ),
    "the guard never sends off again while it does not read back": Removal(
        "rig/guard/cutter.py", "self._satisfied.wait(CUT_AGAIN)", "self._satisfied.wait()"
    ),
    "the guard never sends off again while the meter shows power": Removal(
        "rig/guard/guard.py", "RECUT_EVERY = 1.0", "RECUT_EVERY = math.inf"
    ),
    "the rescue never sends off again": Removal(
        "rig/guard/rescue.py", "confirmed.wait(RETRY_AFTER)", "confirmed.wait()"
    ),
    "the pump is stopped under a live heater": Removal(
        "rig/guard/guard.py",
        "interlock.tick(now, self.heater.state())",
        "interlock.tick(now)",
    ),
    "the cutting thread is delayed": Removal(
        "rig/guard/cutter.py",
        "self._wanted.clear()",
        "self._wanted.clear()\n            self._clock.sleep(0.01)",
    ),
}
