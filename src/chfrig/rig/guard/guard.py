"""Joins the instruments' threads to the interlock, and sees each cut through to its read-back."""

import logging
import math

from chfrig.drivers.catalogue import OPERATOR
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, EventKind, Notice, Reason
from chfrig.protocols.safety.actuation import HeaterState
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.guard.core import GuardCore, GuardSettings, Report
from chfrig.rig.guard.messages import Connected, Rearm
from chfrig.rig.guard.outputs import Wanted
from chfrig.rig.guard.status import HeaterStatus
from chfrig.rig.guard.worker import Worker
from chfrig.rig.timekeeping import REAL_TIME, Clock

log = logging.getLogger(__name__)
MOST_REPLACED = 500  # each hung driver keeps its threads
RIGHT_OF_WAY = 0.001  # for the cutting threads to run, before anything else is worked out
RECUT_EVERY = 1.0  # while the meter shows power, whatever the instruments read back
SAME_WARNING_EVERY, ANY_WARNING_EVERY = 60.0, 1.0  # of one instrument
CLOSE_WITHIN = 2.0


class Guard:
    """Any thread may call it. Nothing done under its lock waits for an instrument."""

    def __init__(self, settings: GuardSettings, origin: float, clock: Clock = REAL_TIME) -> None:
        self._origin, self._wiring, self._clock = origin, settings.wiring, clock
        self._lock = clock.lock()
        self._core = GuardCore(settings, self.now())
        self._core.interlock.on_trip = self._on_trip
        stations = [s for s in settings.wiring.stations if s.spec.driver != OPERATOR]
        self._workers = {s.spec.name: Worker(s, settings.folder, clock, self) for s in stations}
        self.heater = HeaterStatus(settings, self._core, self._workers, self.now)
        self.news = clock.event()
        self._replaced = 0
        self._traces: list[Block] = []
        self._warnings: dict[str, Notice] = {}  # the latest of each instrument
        self._cut_at = -math.inf

    def now(self) -> float:
        return self._clock.now() - self._origin

    def start(self) -> None:
        """Whatever heats connects first, since connecting switches it off."""
        for worker in sorted(self._workers.values(), key=lambda each: not each.station.spec.heats):
            worker.start()

    def connections(self) -> dict[str, Connected | None]:
        return {name: worker.connected for name, worker in self._workers.items()}

    def was_stopped(self) -> bool:
        return any(alarm.reason is Reason.STOP for alarm in self._core.interlock.alarms)

    def reading(self, block: Block) -> None:
        with self._lock:
            self._core.feed(block, self.now())
            self._publish()

    def enter(self, block: Block) -> None:
        with self._lock:
            self._core.derive(block, self.now())
            self._publish()

    def trace(self, block: Block) -> None:
        with self._lock:
            self._traces.append(block)

    def failure(self, name: str, text: str, flow_lost: bool) -> None:
        """Silence deals with a sensor's instrument. One that heats goes off as it reconnects."""
        if flow_lost:
            self.trip(Reason.FLOW_LOST, f"{name}: {text}")
        elif self._workers[name].station.spec.heats:
            self.trip(Reason.HEATER_LINK, f"{name} failed: {text}")
        with self._lock:
            self._warn(name, f"{name}: {text}")

    def came_on(self, name: str) -> None:
        self.heater.vouched = False
        self.trip(Reason.POWER_SURGE, f"{name} came on, with no power asked for")
        with self._lock:  # It may be off again by the next tick, but the cooling must start over.
            self._core.interlock.actuation.tick(self.now(), HeaterState.ON)

    def demand(self, demand: Demand) -> None:
        with self._lock:
            was_on = self._core.interlock.power
            self._core.demand(demand, self.now())
            self._publish()
            if was_on and not self._core.interlock.power:  # the runner's own cut, as by gradient
                self._keep_traces(self.now())

    def rearm(self, request: Rearm) -> None:
        with self._lock:
            self.heater.vouched = False
            self._core.interlock.rearm(*request, self.now(), self.heater.is_off())
            self._publish()

    def trip(self, reason: Reason, detail: str) -> None:
        with self._lock:
            self._core.interlock.trip(Alarm(self.now(), reason, None, detail))
            self._publish()

    def tick(self) -> None:
        with self._lock:
            now, interlock = self.now(), self._core.interlock
            interlock.tick(now, self.heater.state())
            for worker in [each for each in self._workers.values() if each.has_hung()]:
                self._replace(worker)
            self._publish()
            if interlock.tripped and now > self._cut_at + RECUT_EVERY and self.heater.is_drawing():
                self._cut_all()
            interlock.notices += self.heater.tick()

    def release(self, at_once: bool) -> None:
        """The heater was found off by other means. `at_once` ends the cooling too."""
        self.trip(Reason.STOP, "stopped by `chfrig stop`")
        with self._lock:
            self.heater.vouched = True
            self._core.interlock.actuation.end(at_once)

    def cooling_left(self) -> float:
        return self._core.interlock.actuation.cooling_left()

    def has_shut_down(self) -> bool:
        return self._core.interlock.actuation.has_shut_down

    def unset(self) -> list[str]:
        """The actuators that have not taken their latest setting."""
        return [
            name
            for name, line in self._wiring.lines.items()
            if line.output.name in self._workers[line.instrument].outputs.unset()
        ]

    def report(self) -> Report:
        with self._lock:
            traces, self._traces = self._traces, []
            return self._core.report(self.now())._replace(traces=tuple(traces))

    def close(self) -> None:
        for worker in self._workers.values():
            worker.close()
        deadline = self.now() + CLOSE_WITHIN
        for worker in self._workers.values():
            worker.join(deadline - self.now())

    def _replace(self, worker: Worker) -> None:
        """A hung driver cannot be ended, so another is made beside it."""
        if worker.station.spec.heats:  # one with no channels would otherwise hang unnoticed
            alarm = Alarm(self.now(), Reason.HEATER_LINK, None, f"{worker.name} has hung")
            self._core.interlock.trip(alarm)
        if self._replaced < MOST_REPLACED:
            self._replaced += 1
            self._warn(worker.name, f"The driver of {worker.name} has hung; connecting afresh.")
            fresh = self._workers[worker.name] = worker.successor()
            fresh.start()

    def _warn(self, name: str, text: str) -> None:
        if last := self._warnings.get(name):
            pause = SAME_WARNING_EVERY if text == last.text else ANY_WARNING_EVERY
            if self.now() <= last.time + pause:
                return
        self._warnings[name] = Notice(self.now(), EventKind.WARNING, text)
        self._core.interlock.notices.append(self._warnings[name])

    def _on_trip(self, alarm: Alarm) -> None:
        was_on = any(worker.outputs.wanted.heats for worker in self._workers.values())
        self._cut_all()
        if was_on:
            self._clock.sleep(RIGHT_OF_WAY)
        self._keep_traces(alarm.time)
        self.news.set()
        log.info("cut at %.3f s: %s", alarm.time, alarm.detail)

    def _keep_traces(self, cut_at: float) -> None:
        for worker in self._workers.values():
            worker.sampler.keep_trace(cut_at)

    def _cut_all(self) -> None:
        for worker in self._workers.values():
            if worker.station.spec.heats:
                worker.cut()
        self._cut_at = self.now()

    def _publish(self) -> None:
        drives, shares = self._core.setting(self.now())
        pairs = zip(self._wiring.heaters, drives, strict=True)
        driven = {heater.supply: drive for heater, drive in pairs if drive.volts > 0}
        for name, worker in self._workers.items():
            lines = [
                (line, shares[key])
                for key, line in self._wiring.lines.items()
                if line.instrument == name and key in shares
            ]
            heats = name in driven or any(
                share > 0 and line.output.off is not None for line, share in lines
            )
            signals = tuple((line.output.name, line.signal(share)) for line, share in lines)
            worker.want(Wanted(heats, driven.get(name), signals))
