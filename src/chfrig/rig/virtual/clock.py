"""The guard's own logic on a virtual clock, in this process, for any model of a rig."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from chfrig.drivers.wiring import Station
from chfrig.protocols.journal import Prompt
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.config.setup import Setup
from chfrig.rig.guard.core import GuardCore, Report, Setting
from chfrig.rig.guard.messages import Rearm

# The runner hears from the guard after this share of the steady window, sooner after a step,
# and at once after an alarm.
EXCHANGE_SHARE, AFTER_A_STEP = 1 / 10, 1 / 3
LONGEST_EXCHANGE, LONGEST_WITH_LOOPS = 3.0, 0.5
WATCHED_BELOW = 40.0  # times real time; a slower run reports every tenth of a second
OPERATOR_DELAY = 3.0
IDLE_SPEED = 20.0


@dataclass(frozen=True)
class Simulated:
    seed: int = 0
    speed: float | None = None  # times real time; None is as fast as it goes
    faults: Sequence[str] = ()
    chf_scale: float = 1.0
    thermal_mass_scale: float = 1.0
    attended: bool = False  # a person answers the prompts
    disturbances: Sequence[str] = ()  # besides those of the rig file
    warning_signs: bool = True


class Scans:
    """When each instrument reads."""

    def __init__(self, stations: Sequence[Station], start: float) -> None:
        self._stations = [station for station in stations if station.spec.rate and station.taps]
        self._start = start
        self._counts = [1] * len(self._stations)
        self._due = [start + 1 / station.spec.rate for station in self._stations]

    def take(self) -> tuple[float, list[Station]]:
        """The time of the next scan, and the instruments that read then."""
        now, reading = min(self._due), []
        for index, station in enumerate(self._stations):
            if self._due[index] <= now + 1e-9:
                reading.append(station)
                self._counts[index] += 1
                self._due[index] = self._start + self._counts[index] / station.spec.rate
        return now, reading


class VirtualRig(Protocol):
    def run(self, until: float) -> Iterator[tuple[float, list[Block]]]:
        """Scan up to that time, giving the time and the readings whenever the guard is to look."""

    def apply(self, setting: Setting) -> None: ...

    def set_loop(self, conditions: Conditions) -> None:
        """What an operator would do by hand."""

    def dial(self, station: Station) -> float:
        """What an operator would read off an instrument that is read by eye."""

    def inject(self, fault: str) -> None: ...

    def true_chf(self) -> float | None: ...


class VirtualLink:
    """The same seed gives the same run."""

    def __init__(self, setup: Setup, options: Simulated, rig: VirtualRig, start: float) -> None:
        self._setup, self._options, self.rig = setup, options, rig
        self.now = start
        self.guard = GuardCore(setup.guard, start)
        self._usual = min(EXCHANGE_SHARE * setup.plan.steady.window, LONGEST_EXCHANGE)
        self._keep_pace(options.speed)
        self._trips: list[tuple[Reason, str]] = []
        self._asked: tuple[Prompt | None, float] = (None, start)
        self._setting: Setting | None = None

    def exchange(self, demand: Demand) -> Report:
        guard, interlock = self.guard, self.guard.interlock
        self._pace()
        self._take_trips()
        before = interlock.power
        guard.demand(demand, self.now)
        self._apply()
        share = AFTER_A_STEP if interlock.power != before else 1.0
        alarms = len(interlock.alarms)
        for now, blocks in self.rig.run(self.now + min(share * self._usual, self._longest)):
            self.now = now
            for block in blocks:
                guard.feed(block, float(block.times[-1]))
            guard.demand(demand, self.now)  # an exchange may outlast the lease
            interlock.tick(self.now)
            self._apply()
            if len(interlock.alarms) > alarms:
                break
        return guard.report(self.now)

    def trip(self, reason: Reason, detail: str) -> None:
        self._trips.append((reason, detail))

    def rearm(self, request: Rearm) -> None:
        self._take_trips()
        self.guard.interlock.rearm(*request, self.now, True)

    def enter(self, block: Block) -> None:
        self.guard.derive(block, self.now)

    def idle(self, idle: bool) -> None:
        speed = self._options.speed
        self._keep_pace(min(speed, IDLE_SPEED) if idle and speed else speed)

    def attend(self, conditions: Conditions, prompt: Prompt | None) -> str | None:
        self.rig.set_loop(conditions)
        if prompt != self._asked[0]:
            self._asked = (prompt, self.now)
        if prompt is None or self._options.attended or self.now < self._asked[1] + OPERATOR_DELAY:
            return None
        self._asked = (None, self.now)
        if prompt.kind == "reading":
            stations = self._setup.wiring.stations
            station = next(s for s in stations if s.taps and s.taps[0].name == prompt.channel)
            return f"{self.rig.dial(station):.4g}"
        return "yes" if prompt.kind == "confirm" else None

    def inject(self, fault: str) -> None:
        self.rig.inject(fault)

    def true_chf(self) -> float | None:
        return self.rig.true_chf()

    def remainder(self) -> Report:
        return self.guard.report(self.now)

    def close(self) -> str | None:
        self.guard.interlock.trip(Alarm(self.now, Reason.RUN_ENDED, None, "the run has ended"))
        self._apply()
        return None

    def _apply(self) -> None:
        """A simulated hand turns a variac just as the regulator would a supply."""
        setting = self.guard.setting(self.now)
        pairs = zip(self._setup.wiring.heaters, setting.drives, strict=True)
        drives = (
            drive if heater.supply else drive._replace(amps=math.inf) for heater, drive in pairs
        )
        setting = setting._replace(drives=tuple(drives))
        if setting != self._setting:
            self._setting = setting
            self.rig.apply(setting)

    def _take_trips(self) -> None:
        while self._trips:
            reason, detail = self._trips.pop(0)
            self.guard.interlock.trip(Alarm(self.now, reason, None, detail))

    def _keep_pace(self, speed: float | None) -> None:
        self._speed, self._began, self._start = speed, time.monotonic(), self.now
        watched = max(0.1 * speed, 0.1) if speed and speed < WATCHED_BELOW else math.inf
        self._longest = min(watched, LONGEST_WITH_LOOPS) if self._setup.plan.loops else watched

    def _pace(self) -> None:
        if speed := self._speed:
            due = self._began + (self.now - self._start) / speed
            while not self._trips and (wait := due - time.monotonic()) > 0:
                time.sleep(min(wait, 0.02))
