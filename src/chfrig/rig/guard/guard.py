"""Joins the instruments' threads to the interlock, and sees each cut through to its read-back."""

import logging
import math
import threading
import time

from chfrig.drivers.catalogue import OPERATOR
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, EventKind, Notice, Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.guard.core import GuardCore, GuardSettings, Report
from chfrig.rig.guard.messages import Connected, Rearm
from chfrig.rig.guard.worker import Wanted, Worker

log = logging.getLogger(__name__)
MOST_REPLACED = 500  # each hung driver keeps its threads
CONFIRM_WITHIN = 1.0
POWER_FALLS_WITHIN = 3.0
REPEAT_WARNING = 10.0
RIGHT_OF_WAY = 0.001  # for the cutting threads to run, before anything else is worked out
BY_HAND = "Switch the heater off by hand NOW."
UNSET = "The {} did not take its safe value. Set it by hand."


class Guard:
    """Any thread may call it. Nothing done under its lock waits for an instrument."""

    def __init__(self, settings: GuardSettings, origin: float) -> None:
        self._origin, self._wiring = origin, settings.wiring
        self._lock = threading.Lock()
        self._core = GuardCore(settings, self.now())
        self._core.interlock.on_trip = self._on_trip
        stations = [s for s in settings.wiring.stations if s.spec.driver != OPERATOR]
        self._workers = {s.spec.name: Worker(s, settings.folder, self.now, self) for s in stations}
        self._heating = [worker for worker in self._workers.values() if worker.heats]
        self._replaced = 0
        self._vouched = False
        self._can_cut = self._wiring.can_cut
        # Where nothing can cut the heater, only its meter can say that it is off.
        self._meter = next(c.source for c in settings.interlock.channels if c.role == "power")
        self._traces: list[Block] = []
        self._failures: dict[str, tuple[str, float]] = {}
        self._lit_at = self._recut_at = self._sure_at = self.now()
        self._warned_at = -math.inf
        self._has_heated = False
        self.stopped = False
        self.news = threading.Event()

    def now(self) -> float:
        return time.perf_counter() - self._origin

    def start(self) -> None:
        for worker in sorted(self._workers.values(), key=lambda worker: not worker.heats):
            worker.start()

    def connections(self) -> dict[str, Connected | None]:
        return {name: worker.connected for name, worker in self._workers.items()}

    def never_reached(self) -> list[str]:
        """The instruments that should vouch for the heater's being off, but did not connect."""
        needed = [worker.name for worker in self._heating]
        if not self._can_cut:
            needed.append(self._meter)
        unreached = [name for name, found in self.connections().items() if not found or found.error]
        return [name for name in unreached if name in needed]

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

    def failure(self, name: str, text: str, flow_lost: bool = False) -> None:
        """Silence deals with a sensor's instrument. One that heats goes off as it reconnects."""
        now = self.now()
        if flow_lost:
            self.trip(Reason.FLOW_LOST, f"{name}: {text}")
        elif self._workers[name].heats:
            self.trip(Reason.HEATER_LINK, f"{name} failed: {text}")
        with self._lock:
            self._warn(name, f"{name}: {text}", now)

    def demand(self, demand: Demand) -> None:
        with self._lock:
            was_on = self._core.interlock.power > 0
            self._core.demand(demand, self.now())
            self._publish()
            if was_on and not self._core.interlock.power:  # the runner's own cut, as by gradient
                self._keep_traces(self.now())

    def rearm(self, request: Rearm) -> None:
        with self._lock:
            self._vouched = False
            self._core.interlock.rearm(*request, self.now(), self.is_off())
            self._publish()

    def trip(self, reason: Reason, detail: str) -> None:
        with self._lock:
            self._core.interlock.trip(Alarm(self.now(), reason, None, detail))
            self._publish()
            self.stopped |= reason == Reason.STOP

    def tick(self) -> None:
        with self._lock:
            now, interlock = self.now(), self._core.interlock
            interlock.tick(now, self.is_off() and not self.is_drawing())
            for worker in [each for each in self._workers.values() if now > each.overdue_at]:
                self._replace(worker, now)
            self._publish()
            if interlock.power:
                self._lit_at, self._has_heated = now, True
            elif interlock.tripped and interlock.drawing_power and now > self._recut_at + 1:
                self._recut_at = now
                self._cut_all()
            if not interlock.tripped or not self._unconfirmed():
                self._sure_at = now
            warning = self.doubt()
            if warning and now > self._warned_at + REPEAT_WARNING:
                self._warned_at = now
                interlock.notices.append(Notice(now, EventKind.DANGER, warning))
            elif self._warned_at > -math.inf and self.is_off():
                self._warned_at = -math.inf
                interlock.notices.append(
                    Notice(now, EventKind.WARNING, "The heater is now confirmed off.")
                )

    def is_off(self) -> bool:
        """Whether each instrument has read back off, and no fresh reading shows power."""
        return self._vouched or not (self._unconfirmed() or self.is_drawing())

    def is_drawing(self) -> bool:
        return self._core.power_flows(self.now())

    def release(self, at_once: bool) -> None:
        """The heater was found off by other means. `at_once` ends the cooling too."""
        self.trip(Reason.STOP, "stopped by `chfrig stop`")
        with self._lock:
            self._vouched = True
            self._core.interlock.actuation.end(at_once)

    def cooling_left(self) -> float:
        return self._core.interlock.actuation.cooling_left

    def unset(self) -> list[str]:
        """The actuators that have not taken their latest setting."""
        places = {(n, output) for n, worker in self._workers.items() for output in worker.unset()}
        lines = self._wiring.lines.items()
        return [key for key, line in lines if (line.instrument, line.output.name) in places]

    def doubt(self) -> str | None:
        """Why the heater is not known to be off, after a trip or at the end of a test."""
        interlock = self._core.interlock
        if self._vouched or (not interlock.tripped and (interlock.power or not self._has_heated)):
            return None
        silent = self._unconfirmed() if interlock.tripped else []
        if silent and self.now() > self._sure_at + CONFIRM_WITHIN:
            return f"THE HEATER'S STATE IS UNKNOWN: {', '.join(silent)} has not confirmed that it is off. {BY_HAND}"
        overdue = not self._can_cut or self.now() > self._lit_at + POWER_FALLS_WITHIN
        if overdue and self._core.power_flows(self.now()):
            return f"THE HEATER IS STILL DRAWING POWER, and chfrig cannot cut it. {BY_HAND}"
        return None

    def report(self) -> Report:
        with self._lock:
            traces, self._traces = self._traces, []
            return self._core.report(self.now())._replace(traces=tuple(traces))

    def close(self) -> None:
        for worker in self._workers.values():
            worker.close()
        deadline = self.now() + 2
        for worker in self._workers.values():
            worker.join(max(deadline - self.now(), 0))

    def _replace(self, worker: Worker, now: float) -> None:
        """A hung driver cannot be ended, so another is made beside it."""
        interlock = self._core.interlock
        if worker.heats:  # one with no channels would otherwise hang unnoticed
            interlock.trip(Alarm(now, Reason.HEATER_LINK, None, f"{worker.name} has hung"))
        if self._replaced < MOST_REPLACED:
            self._replaced += 1
            text = f"The driver of {worker.name} has hung; connecting afresh."
            self._warn(worker.name, text, now)
            fresh = self._workers[worker.name] = worker.successor()
            self._heating = [each for each in self._workers.values() if each.heats]
            fresh.start()

    def _warn(self, name: str, text: str, now: float) -> None:
        last_text, last_time = self._failures.get(name, ("", -math.inf))
        if now - last_time > (60 if text == last_text else 1):
            self._failures[name] = (text, now)
            self._core.interlock.notices.append(Notice(now, EventKind.WARNING, text))

    def _unconfirmed(self) -> list[str]:
        blind = not self._can_cut and not self._core.power_known(self.now())
        silent = [worker.name for worker in self._heating if not worker.confirmed_off.is_set()]
        return [*silent, self._meter] if blind and self._meter not in silent else silent

    def _on_trip(self, alarm: Alarm) -> None:
        was_lit = any(worker.lit for worker in self._heating)
        self._cut_all()
        if was_lit:
            time.sleep(RIGHT_OF_WAY)
        self._recut_at = self.now()
        self._keep_traces(alarm.time)
        self.news.set()
        log.info("cut at %.3f s: %s", alarm.time, alarm.detail)

    def _keep_traces(self, cut_at: float) -> None:
        for worker in self._workers.values():
            worker.keep_trace(cut_at)

    def _cut_all(self) -> None:
        for worker in self._heating:
            worker.cut()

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
            lit = name in driven or any(
                share > 0 and line.output.off is not None for line, share in lines
            )
            signals = tuple((line.output.name, line.signal(share)) for line, share in lines)
            worker.want(Wanted(not lit, driven.get(name), signals))
