"""The slower watch on readings: silent instruments, failed sensors, and warning levels."""

import math
from collections.abc import Iterator

from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.detection.stuck import FROZEN, LIVELY, frozen
from chfrig.protocols.readings import CONDITION_ROLES, Channel
from chfrig.protocols.reasons import Alarm, EventKind, Notice, Reason

LOOK_EVERY = 1.0
WARN_AGAIN = 600.0  # of a contact that comes and goes
BACK_FOR = 60.0
ROUNDING = 1e-6  # of a value: what differs by less is no noise


class Health:
    def __init__(self, channels: tuple[Channel, ...], recent: Recent, cuts: bool = True) -> None:
        """Where nothing `cuts`, a protective channel too is only warned of."""
        self._cuts = cuts
        self._channels = [channel for channel in channels if math.isfinite(channel.period)]
        self._recent = recent
        self._looked_at = -math.inf
        self._suspects: dict[str, str] = {}
        self._failed: set[str] = set()
        self._warned_at: dict[str, float] = {}

    def look(self, now: float, heating: bool) -> Iterator[Alarm | Notice]:
        if now < self._looked_at + LOOK_EVERY:
            return
        before, self._looked_at = self._looked_at, now
        # It takes two looks, since readings may only be on their way.
        earlier, self._suspects = self._suspects, dict(self._troubles())
        for name, text in self._suspects.items():
            if name in earlier and name not in self._failed and self._is_due(name, now):
                self._failed.add(name)
                yield Notice(now, EventKind.WARNING, text, name)
        unheard = {c.name for c in self._channels if self._recent.is_stale(c.source)}
        for name in sorted(self._failed - self._suspects.keys() - unheard):
            self._failed.remove(name)
            yield Notice(now, EventKind.INSTRUMENT, f"{name} gives readings again.", name)
        for channel in self._channels:
            if (channel.warn_above, channel.warn_below) != (None, None) or not self._cuts:
                yield from self._warning_levels(channel, before, now, heating)
            measured = channel.role in CONDITION_ROLES and not channel.commanded
            measured |= channel.role == "wall" and not self._cuts  # or else the guard finds it
            if measured and self._has_frozen(channel, before):
                self._recent.distrust(channel)
            if self._recent.has_frozen(channel):
                text = f"{channel.name} has frozen at one value"
                if channel.protective and self._cuts:
                    yield Alarm(now, Reason.SENSOR_FAULT, channel.name, text)
                elif self._is_due(text, now):
                    yield Notice(now, EventKind.WARNING, f"{text}.", channel.name)

    def _warning_levels(
        self, channel: Channel, since: float, now: float, heating: bool
    ) -> Iterator[Notice]:
        """Each is told once, until the channel has been back within it for a while."""
        values = self._recent.series(channel, since - channel.period)
        high, low, limit = channel.warn_above, channel.warn_below, channel.trip_above
        passed = {
            "above its trip_above": not self._cuts and limit is not None and (values > limit).any(),
            "above its warn_above": high is not None and (values > high).any(),
            "below its warn_below": low is not None and heating and (values < low).any(),
        }
        for text in (f"{channel.name} went {words}." for words in passed if passed[words]):
            if now > self._warned_at.get(text, -math.inf) + BACK_FOR:
                yield Notice(now, EventKind.WARNING, text, channel.name)
            self._warned_at[text] = now

    def _is_due(self, subject: str, now: float) -> bool:
        if due := now > self._warned_at.get(subject, -math.inf) + WARN_AGAIN:
            self._warned_at[subject] = now
        return due

    def _troubles(self) -> Iterator[tuple[str, str]]:
        for channel in self._channels:
            guarded = channel.protective and self._cuts
            expected = not (guarded or channel.needs_power or channel.waits_for_loop)
            expected &= not self._recent.has_frozen(channel)
            if self._recent.is_stale(channel.source):
                if channel.column == 0:
                    yield channel.source, f"The instrument {channel.source} fell silent."
            elif expected and math.isnan(self._recent.latest(channel)):
                yield channel.name, f"The channel {channel.name} was open or out of range."

    def _has_frozen(self, channel: Channel, since: float) -> bool:
        """A meter that shows no flow at all has not frozen."""
        values = self._recent.series(channel, since - 2 * (FROZEN + LIVELY) * channel.period)
        if len(values) <= FROZEN or values[-1] != values[-FROZEN] or not values[-1]:
            return False
        return bool(frozen(values[:, None], len(values), ROUNDING * abs(values[-1])))
