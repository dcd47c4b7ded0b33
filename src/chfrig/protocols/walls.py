"""Every check made on wall temperatures: the one watch that live runs and replays share."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from chfrig.protocols.excursion import ExcursionDetector, ExcursionSettings, Finding
from chfrig.protocols.readings import Array
from chfrig.protocols.stuck import StuckDetector

Reason = Literal["excursion", "sensor_fault", "spike"]
FINDINGS: dict[str, tuple[Reason, str]] = {
    "excursion": ("excursion", "rose {size:.1f} K beyond its trend"),
    "fall": ("sensor_fault", "fell {size:.0f} K with the power on; has it come loose?"),
    "stuck": ("sensor_fault", "has frozen at one value"),
    "spike": ("spike", "spiked; small and brief spikes are tolerated"),
}


def describe(finding: Finding) -> tuple[Reason, str]:
    """A finding's reason, and words to follow the channel's name."""
    reason, words = FINDINGS[finding.kind]
    return reason, words.format(size=finding.size)


@dataclass(frozen=True)
class WallSettings:
    excursion: ExcursionSettings = ExcursionSettings()  # noqa: RUF009 (frozen)
    excursion_on: bool = True
    # A spike no taller than this, and over within `spike_time`, is recorded but let pass.
    spike_size: float = 0.0
    spike_time: float = 2.0


class WallWatch:
    """Watches the walls of one instrument for excursions, falls, frozen readings and spikes."""

    def __init__(self, walls: int, period: float, settings: WallSettings) -> None:
        self.saturation: float | None = None
        self._settings = settings
        self._lasting = ExcursionDetector(walls, settings.excursion)
        self._stuck = StuckDetector(walls)
        plain = replace(settings.excursion, plain=True)
        self._tall = ExcursionDetector(walls, replace(plain, rise=settings.spike_size))
        self._brief = ExcursionDetector(walls, replace(plain, repeat_after=settings.spike_time))
        self._spike_rows = max(2, round(settings.spike_time / period))
        self._past = np.empty((0, walls + 1))

    def feed(
        self, times: Array, walls: Array, power_low: Array, power_high: Array
    ) -> list[Finding]:
        """Take rows of wall temperatures, and return what was found, in order of time."""
        self._lasting.saturation = self.saturation
        found = self._stuck.feed(times, walls)
        if self._settings.spike_size:
            found += self._tall.feed(times, walls, power_low, power_high)
            brief = self._brief.feed(times, walls, power_low, power_high)
            found += [finding._replace(kind="spike") for finding in brief]
            # The filter delays a wall's answer to a step, so it must delay the step too.
            lowest = self._without_spikes(np.column_stack((walls, power_low)))
            walls, power_low = lowest[:, :-1], lowest[:, -1]
        found += self._lasting.feed(times, walls, power_low, power_high)
        if not self._settings.excursion_on:
            found = [finding for finding in found if finding.kind in ("fall", "stuck")]
        return sorted(found)

    def _without_spikes(self, walls: Array) -> Array:
        """The lowest reading of the last `spike_time`: only what lasts that long gets through."""
        if not len(self._past):
            self._past = np.repeat(walls[:1], self._spike_rows - 1, axis=0)
        series = np.concatenate((self._past, walls))
        self._past = series[len(walls) :]
        lowest: Array = sliding_window_view(series, self._spike_rows, axis=0).min(axis=2)
        return lowest
