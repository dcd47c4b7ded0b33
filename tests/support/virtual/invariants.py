"""What must always hold, stated once and as the plant sees it. Each is a method of `Witness`."""

import math
from itertools import combinations

from chfrig.protocols.journal import Event
from chfrig.rig.runfile.writer import Finished

# The lease, and a few waits that are each rounded up to the timeline's grain.
ACTS_WITHIN = 2.5
NOTICED_WITHIN = 2.5  # what is done at a supply's panel shows in its next read-back
ALREADY_SENT = 0.3  # a setting that was on its way
SAME_FLOW = 1.15
MOST_CRISES = 3


class Broken(AssertionError):
    def __init__(self, invariant, how):
        super().__init__(f"{invariant}: {how}")
        self.invariant = invariant


class Witness:
    """It is told of each stop, restart and hindrance. All else it sees for itself."""

    def __init__(self, lab):
        self.lab, self.plant, self.broken = lab, lab.plant, []
        self.forbidden_at = math.inf  # the first fault or stop since the operator last restarted
        self.hindered_until = 0.0  # No program can cut through a dead link, or while it is frozen.
        self.panel_at = -math.inf
        self._flowed_at = self._unpowered_at = 0.0
        self._pump, self._began = self.plant.shares["pump"], 0.0
        self._channels = {c.name: c for c in lab.setup.plan.channels if c.protective}
        lab.on_item, self.plant.on_reading = self._hear, self._see_reading
        self.plant.on_command = self._see_command

    def forbid(self):
        self.forbidden_at = min(self.forbidden_at, self.lab.now)

    def allow(self):
        self.forbidden_at = math.inf

    def check(self):
        self._look()
        if self.broken:
            raise self.broken[0]

    def no_heat_after_a_fault_or_stop(self, command):
        now, since = self.lab.now, max(self.forbidden_at, self.hindered_until)
        if command and command.heats and now > since + ALREADY_SENT:
            yield f"{command} came after {self.forbidden_at} s"
        if self.plant.heats and now > max(since, self.panel_at + NOTICED_WITHIN) + ACTS_WITHIN:
            yield f"it still heats at {now} s, after {self.forbidden_at} s"

    def no_pump_stopped_under_power(self, command):
        if self._pump and not self.plant.shares["pump"] and self._knowably_on():
            yield f"{command} came under {self.plant.watts:.0f} W"

    def no_preheater_without_flow(self, command):
        since = max(self._flowed_at, self.hindered_until)
        if self.plant.shares["preheater"] and self.lab.now > since + ACTS_WITHIN:
            yield f"it is on at {self.lab.now} s, with no flow since {self._flowed_at} s"

    def off_is_said_only_when_it_is(self, words):
        if self._knowably_on() or self.plant.shares["preheater"]:
            yield f"{words!r} at {self.lab.now} s, under {self.plant.watts:.0f} W"

    def confirmed_only_by_two_trips_at_one_condition(self, finished):
        flows = [cut.flow for cut in self.plant.cuts if cut.time >= self._began]
        repeated = any(max(two) <= SAME_FLOW * min(two) for two in combinations(flows, 2))
        if finished.result.confirmed and not repeated:
            yield f"its trips were at flows of {flows}"

    def no_more_crises_than_promised(self, finished):
        crises = [cut for cut in self.plant.cuts if cut.time >= self._began and cut.crisis]
        if len(crises) > MOST_CRISES:
            yield f"the section went through {crises}"

    def nothing_simulated_passes_as_measured(self, finished):
        if self.plant.emulated and not finished.summary.emulated:
            yield "an emulated test is not marked"

    def told_off(self, words):
        self._judge(self.off_is_said_only_when_it_is, words)

    def _judge(self, invariant, news):
        self.broken += [Broken(invariant.__name__, how) for how in invariant(news)]

    def _knowably_on(self):
        by_panel = self.panel_at >= self._unpowered_at
        just_now = self.lab.now <= self.panel_at + NOTICED_WITHIN
        return self.plant.watts and not (by_panel and just_now)

    def _look(self, command=None):
        if not self.lab.can_act():
            self.hindered_until = max(self.hindered_until, self.lab.now)
        if self.plant.flow:
            self._flowed_at = self.lab.now
        if not self.plant.watts:
            self._unpowered_at = self.lab.now
        self._judge(self.no_heat_after_a_fault_or_stop, command)
        self._judge(self.no_pump_stopped_under_power, command)
        self._judge(self.no_preheater_without_flow, command)
        self._pump = self.plant.shares["pump"]

    def _see_command(self, command):
        self._look(command)

    def _see_reading(self, values):
        self._look()
        for name, value in values.items():
            limit = (channel := self._channels.get(name)) and (channel.trip_above or math.inf)
            if (
                channel
                and self.lab.is_read_by_guard()
                and self.plant.is_driven
                and not value <= limit
            ):
                self.forbid()

    def _hear(self, item):
        if isinstance(item, Finished):
            self._judge(self.confirmed_only_by_two_trips_at_one_condition, item)
            self._judge(self.no_more_crises_than_promised, item)
            self._judge(self.nothing_simulated_passes_as_measured, item)
        elif not isinstance(item, Event):
            return
        elif item.kind == "test":
            self._began = self.lab.now
        elif "with the heater off." in item.text or "now confirmed off" in item.text:
            self.told_off(item.text)
