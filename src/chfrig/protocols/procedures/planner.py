"""Chooses the next heat flux: a fixed ladder, or steps that shrink as CHF draws near."""

import math

from chfrig.protocols.judging.signs import WarningSigns
from chfrig.protocols.plan import COARSE_STEP, StepSettings

STEEPENING_STEP = 0.32  # of the heat flux: in place of a coarse step, while the curve steepens
UNDER_RESOLUTION = 0.92  # room for the scatter of the measured power


class Planner:
    def __init__(
        self, settings: StepSettings, signs: WarningSigns, expected_chf: float | None = None
    ) -> None:
        self._settings, self._signs, self._expected_chf = settings, signs, expected_chf
        self._first = settings.first
        self._has_warned = False  # so its curve may be flattening below the flux that was stable
        self._known_stable = self._fine_until = 0.0

    @property
    def is_returning(self) -> bool:
        return self._fine_until > 0

    def approach_again(self, stable: float, fine_until: float = 0.0) -> None:
        """Start over: quickly up to a flux known to be stable, and finely on to `fine_until`."""
        self._known_stable, self._fine_until = stable, fine_until
        self._has_warned |= self._signs.nearness > 0

    def start_lower(self) -> None:
        """The first step tripped."""
        self._first /= 4

    def next_flux(self, flux: float) -> float | None:
        """None when the top has been reached."""
        settings = self._settings
        if flux >= settings.most * (1 - 1e-6):
            return None
        if flux <= 0:
            return min(self._first, self._known_stable or math.inf, settings.most)
        return min(flux + self._step(flux), settings.most)

    def _step(self, flux: float) -> float:
        settings, signs = self._settings, self._signs
        fine = min(UNDER_RESOLUTION * settings.resolution * flux, settings.size)
        if (left := self._known_stable - flux) > fine / 10:
            return min(left, max(2.5 * fine if self._has_warned else settings.size, left / 2))
        if flux < self._fine_until:
            return fine
        if settings.strategy == "fixed":
            return settings.size
        growth = STEEPENING_STEP if signs.is_steepening() else COARSE_STEP
        coarse = max(fine, min(max(growth * flux, signs.room_to_boiling()), settings.size))
        step = coarse * math.pow(fine / coarse, signs.nearness)
        if self._expected_chf and flux < 1.05 * self._expected_chf:
            step = min(step, max(0.88 * self._expected_chf - flux, 2.5 * fine))
        return step
