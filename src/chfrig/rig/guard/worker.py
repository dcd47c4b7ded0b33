"""One instrument's thread, which connects to it, reads it and sets it."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from chfrig.drivers import capabilities as can
from chfrig.drivers.capabilities import InstrumentError, Protection
from chfrig.drivers.loading import make_driver
from chfrig.drivers.wiring import Station
from chfrig.protocols.readings import Block, allowed_silence
from chfrig.protocols.safety.actuation import HeaterState
from chfrig.rig.guard.cutter import Cutter
from chfrig.rig.guard.messages import Connected
from chfrig.rig.guard.outputs import Outputs, Wanted
from chfrig.rig.guard.sampling import Sampler
from chfrig.rig.timekeeping import Clock

log = logging.getLogger(__name__)
READ_BACK_AGAIN = 0.02
QUICKEST_RETRY, SLOWEST_RETRY = 0.02, 0.5
SOUND_AFTER = 2.0  # a link that lasted this long is tried again at the quickest
HUNG_AFTER = 5.0  # beyond three scans and its own timeout
CONNECT_WITHIN = 30.0
FRESH = 0.05


class Listener(Protocol):
    def now(self) -> float: ...
    def reading(self, block: Block) -> None: ...
    def trace(self, block: Block) -> None: ...
    def failure(self, name: str, text: str, flow_lost: bool) -> None: ...
    def came_on(self, name: str) -> None: ...


class Worker:
    def __init__(
        self, station: Station, folder: str | None, clock: Clock, listener: Listener
    ) -> None:
        self.station, spec = station, station.spec
        self.connected: Connected | None = None  # the first attempt's outcome
        self.outputs = Outputs(spec)
        self.sampler = Sampler(station)
        self.cutter = Cutter(clock, self._send_off, allowed_silence(1 / spec.rate) + spec.timeout)
        self._folder, self._clock = folder, clock
        self._listener: Listener | None = listener  # none once another has taken its place
        self._driver: Any = None
        self._call_due, self._polled_at = math.inf, -math.inf
        self._closing, self._closed, self._wake = clock.event(), clock.event(), clock.event()

    @property
    def name(self) -> str:
        return self.station.spec.name

    def has_hung(self) -> bool:
        """Whether a call into the driver, on either thread, should long since have returned."""
        cut_due = self.cutter.sending_since + self._longest_call()
        return self._clock.now() > min(self._call_due, cut_due)

    def successor(self) -> "Worker":
        """A fresh driver on fresh threads. If the old ever wakes, it can only switch off."""
        assert self._listener
        fresh = Worker(self.station, self._folder, self._clock, self._listener)
        fresh.connected = self.connected
        self._listener, self.outputs.wanted = None, Wanted(heats=False)
        self.close()
        return fresh

    def start(self) -> None:
        self._clock.start(self._work)
        if self.station.spec.heats:
            self._clock.start(self.cutter.run)

    def want(self, wanted: Wanted) -> None:
        before, self.outputs.wanted = self.outputs.wanted, wanted
        if before.heats and not wanted.heats:
            self.cut()
        elif wanted != before:
            self._wake.set()

    def cut(self) -> None:
        self.outputs.wanted = self.outputs.wanted._replace(heats=False, drive=None)
        self.cutter.cut()

    def close(self) -> None:
        self._closing.set()
        self._wake.set()
        self.cutter.close()

    def join(self, timeout: float) -> None:
        self._closed.wait(timeout)

    def _longest_call(self) -> float:
        return HUNG_AFTER + 3 / self.station.spec.rate + self.station.spec.timeout

    def _send_off(self) -> None:
        if self.outputs.wanted.heats:  # Power was asked for again before the off had read back.
            return
        try:
            self._driver.cut()
        finally:
            self._wake.set()

    def _tell(self, news: Callable[[Listener], None]) -> None:
        if listener := self._listener:
            news(listener)

    def _work(self) -> None:
        pause = QUICKEST_RETRY
        while not self._closing.is_set():
            began = self._clock.now()
            self._call_due = began + CONNECT_WITHIN + self._longest_call()
            try:
                self._serve(self._connect())
            except (Exception, SystemExit) as error:  # a lab's driver may raise anything
                self._report_failure(error)
            self._call_due = self._clock.now() + self._longest_call()
            with suppress(Exception):
                self._driver.close()
            self._call_due = math.inf
            lasted = self._clock.now() - began > SOUND_AFTER
            pause = QUICKEST_RETRY if lasted else min(2 * pause, SLOWEST_RETRY)
            self._closing.wait(pause)
        self._send_trace(math.inf)
        self._closed.set()

    def _report_failure(self, error: BaseException) -> None:
        known = isinstance(error, InstrumentError)
        text = str(error) if known else f"{type(error).__name__}: {error}"
        self.connected = self.connected or Connected(error=text)
        self.cutter.forget()
        self._tell(lambda guard: guard.failure(self.name, text, isinstance(error, can.FlowLost)))
        log.warning("%s: %s", self.name, text, exc_info=not known)

    def _connect(self) -> Connected:
        if self._driver is None:
            driver = self._driver = make_driver(self.station.spec, self._folder)
            if self.station.spec.heats and isinstance(driver, can.Withholds):
                driver.withhold_while(lambda: not self.outputs.wanted.heats)
        identity = str(self._driver.open())
        protection = self._driver.arm() if isinstance(self._driver, can.Arms) else Protection()
        self.outputs.forget()
        log.info("%s is connected: %s; %s", self.name, identity, protection)
        return Connected(identity, protection, None, {} if self.connected else self._recall())

    def _recall(self) -> dict[str, float]:
        if not isinstance(self._driver, can.Recalls):
            return {}
        names = [output.name for output in self.station.spec.outputs if output.off is None]
        found = {name: self._driver.recall(name) for name in names}
        return {n: float(at) for n, at in found.items() if at is not None and math.isfinite(at)}

    def _serve(self, connected: Connected) -> None:
        period, due = 1 / self.station.spec.rate, self._clock.now()
        streams = isinstance(self._driver, can.Streams)
        polled = isinstance(self._driver, can.Reads) and not streams
        served = False
        while not self._closing.is_set():
            self._wake.clear()
            if served:  # a first scan can take far longer than the rest
                self._call_due = self._clock.now() + self._longest_call()
            # New settings can take a supply half a second: it must not begin that nearly overdue.
            stale = self._clock.now() > self._polled_at + FRESH
            if polled and stale and self.outputs.drive_is_due():
                self._poll()
            settled = self._apply()
            now = self._clock.now()
            if streams:
                self._read_samples()
            elif now >= due:
                due = max(due + period, now + period / 2)
                if polled:
                    self._poll()
            else:
                self._wake.wait(due - now if settled else min(due - now, READ_BACK_AGAIN))
                continue
            self.connected, served = self.connected or connected, True

    def _apply(self) -> bool:
        """Bring the outputs to what is wanted. False while an off is still to be confirmed."""
        wanted, settled = self.outputs.wanted, True
        if wanted.heats:
            self.cutter.stand_down()
            if not self.outputs.wanted.heats:  # A trip has come in between, and must stand.
                self.cutter.cut()
        elif self.station.spec.heats and self.cutter.wants_read_back():
            self.outputs.forget_heating()
            settled = bool(self._driver.is_off())
            if settled and self.cutter.state() is not HeaterState.OFF:
                log.info("%s reads back off", self.name)
            if self.cutter.note_read_back(settled):
                self._tell(lambda guard: guard.came_on(self.name))
        self.outputs.send(self._driver, wanted)
        return settled

    def _poll(self) -> None:
        signals, inputs = np.array([self._driver.read()], float), len(self.station.spec.inputs)
        self._polled_at = self._clock.now()
        if signals.shape != (1, inputs):
            raise InstrumentError(f"the driver gave {signals.size} values for {inputs} inputs")
        if inputs and (guard := self._listener):
            guard.reading(Block(self.name, np.array([guard.now()]), self.station.convert(signals)))

    def _read_samples(self) -> None:
        samples = self._driver.read_samples()
        if guard := self._listener:
            if self.station.taps:
                guard.reading(self.sampler.readings(samples, guard.now()))
            self._send_trace(guard.now())

    def _send_trace(self, now: float) -> None:
        if self._listener and (trace := self.sampler.take_trace(now)):
            self._listener.trace(trace)
