"""Averages hardware-timed samples into readings, and keeps them whole around a trip."""

import math
from collections import deque

import numpy as np

from chfrig.drivers.capabilities import InstrumentError, Samples
from chfrig.drivers.sensors import OVERLOAD, Array
from chfrig.drivers.wiring import Station
from chfrig.protocols.readings import Block
from chfrig.rig.guard.alternating import WholeCycles

BEFORE_TRIP, AFTER_TRIP = 5.0, 2.0


class Sampler:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._last = -math.inf
        self._trace_due: float | None = None
        self._kept: deque[tuple[Array, Array]] = deque()
        self._power = [at for at, tap in enumerate(station.taps) if tap.signal == "power"]
        may_alternate = any(each.ac is not False for each in station.spec.inputs)
        self._cycles = WholeCycles(station) if may_alternate else None

    def readings(self, samples: Samples, arrival: float) -> Block:
        station, raw = self._station, np.asarray(samples.values, float)
        each = max(round(1 / (station.spec.rate * samples.period)), 1)
        if not len(raw) or len(raw) % each or raw.shape[1:] != (len(station.spec.inputs),):
            raise InstrumentError(
                f"the driver gave samples of shape {raw.shape}, {each} to a reading"
            )
        times = self._times(len(raw), samples.period, arrival)
        if each == 1 and not self._cycles:
            return Block(station.spec.name, times, station.convert(raw))
        if each > 1:
            self._kept.append((times, raw))
            while self._kept[0][0][-1] < arrival - BEFORE_TRIP - AFTER_TRIP:
                self._kept.popleft()
        sound = np.where(np.abs(raw) < OVERLOAD, raw, np.nan)  # or two overloads could cancel
        values = station.convert(sound.reshape(-1, each, raw.shape[1]).mean(axis=1))
        if self._power or self._cycles:
            converted = station.convert(sound)
            for column in self._power:
                values[:, column] = converted[:, column].reshape(-1, each).mean(axis=1)
            if self._cycles:
                self._cycles.correct(values, converted, samples.period)
        return Block(station.spec.name, times[each - 1 :: each], values)

    def keep_trace(self, cut_at: float) -> None:
        self._trace_due = min(self._trace_due or math.inf, cut_at + AFTER_TRIP)

    def take_trace(self, now: float) -> Block | None:
        """The samples around a cut, once they are due, if they are more than the readings hold."""
        if self._trace_due is None or now < self._trace_due:
            return None
        self._trace_due = None
        if not self._kept:
            return None
        times, raw = (np.concatenate(parts) for parts in zip(*self._kept, strict=True))
        self._kept.clear()
        return Block(self._station.spec.name, times, self._station.convert(raw))

    def _times(self, count: int, period: float, arrival: float) -> Array:
        """Evenly spaced on the instrument's clock, and eased toward ours."""
        end = self._last + count * period
        lateness = arrival - end
        if lateness > 0.5:  # the first samples, or the first after a break
            end = arrival
            if self._cycles:
                self._cycles.forget()
        else:
            end += max(lateness, -period / 2) if lateness < 0 else min(lateness / 100, period / 2)
        self._last = end
        return end - period * np.arange(count - 1, -1, -1, dtype=np.float64)
