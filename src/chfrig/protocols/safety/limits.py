"""One instrument's protective channels: their limits, and when its next reading is due."""

import math
import sys

import numpy as np

from chfrig.protocols.readings import Array, Block, Channel, allowed_silence
from chfrig.protocols.reasons import Alarm, Reason

HUGE = sys.float_info.max  # as a limit, it passes every number but an infinite one
FIRST_READING_WITHIN = 10.0
POWER_ARRIVES_WITHIN = 1.0


class InstrumentLimits:
    def __init__(self, channels: list[Channel], now: float) -> None:
        self.protective = [channel for channel in channels if channel.protective]
        self.allowed_silence = allowed_silence(channels[0].period)
        self.due = now + self.allowed_silence + FIRST_READING_WITHIN
        self.latest: Block | None = None
        self._columns = np.array([channel.column for channel in self.protective], int)
        self._high = np.array(
            [[HUGE if c.trip_above is None else c.trip_above for c in self.protective]]
        )
        self._low = np.array(
            [[-HUGE if c.trip_below is None else c.trip_below for c in self.protective]]
        )

    def alarms(
        self, times: Array, values: Array, heating: bool, powered_since: float
    ) -> list[Alarm]:
        """One for each channel that has failed or is beyond a limit, the earliest first."""
        readings = values.take(self._columns, 1)
        # Low limits wait for the heat, or the pump could never be started. NaN fails both tests.
        sound = (readings <= self._high) & (readings >= (self._low if heating else -HUGE))
        if np.count_nonzero(sound) == sound.size:
            return []
        alarms = []
        for index, channel in enumerate(self.protective):
            passed = sound[:, index]
            if channel.needs_power:
                unpowered = times <= powered_since + POWER_ARRIVES_WITHIN + self.allowed_silence
                passed = passed | (unpowered & ~np.isfinite(readings[:, index]))
            row = passed.argmin()
            if not passed[row] and (heating or not channel.waits_for_loop):
                alarms.append(_alarm(channel, float(times[row]), float(readings[row, index])))
        return sorted(alarms, key=lambda alarm: alarm.time)


def _alarm(channel: Channel, time: float, value: float) -> Alarm:
    name = channel.name
    if not math.isfinite(value):
        return Alarm(time, Reason.SENSOR_FAULT, name, f"{name} is open or out of range")
    above = channel.trip_above is not None and value > channel.trip_above
    if channel.role == "wall" and above:
        reason = Reason.TEMPERATURE_LIMIT
    elif channel.role == "mass_flow":
        reason = Reason.FLOW_LIMIT
    else:
        reason = Reason.PRESSURE_LIMIT if "pressure" in channel.role else Reason.LIMIT
    side = "above its trip_above" if above else "below its trip_below"
    return Alarm(time, reason, name, f"{name} went {side}")
