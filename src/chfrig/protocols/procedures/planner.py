"""Chooses the next heat flux: a fixed ladder, or steps that shrink as CHF draws near."""

import math

from chfrig.protocols.judging.signs import WarningSigns
from chfrig.protocols.plan import COARSE_STEP, StepSettings

STEEPENING_STEP = 0.32  # of the heat flux: in place of a coarse step, while the curve steepens
SMOOTHING_LAG = 5.0  # s: longer than a loop takes to answer a change of its vapour
UNDER_RESOLUTION = 0.92  # room for the scatter of the measured power


class Planner:
    def __init__(
        self, settings: StepSettings, signs: WarningSigns, expected_chf: float | None = None
    ) -> None:
        self._settings, self._signs, self._expected_chf = settings, signs, expected_chf
        self._first = settings.first
        self._calm_until = (
            math.inf
        )  # Beyond this flux the curve has given signs, and may be flattening.
        self._may_leap = False
        self._known_stable = self._fine_until = self.boils_from = 0.0

    @property
    def is_returning(self) -> bool:
        return self._fine_until > 0

    def approach_again(
        self, stable: float, fine_until: float = 0.0, boils_from: float = 0.0, lag: float = 0.0
    ) -> None:
        """Start over: quickly up to a flux known to be stable, and finely on to `fine_until`.

        The first step is to `boils_from`. A rig with enough `lag` then goes in one step as far as
        the curve gave no sign of CHF. On a light one, such a leap could upset the flow and dry it.
        """
        self._may_leap = boils_from > 0 and lag > SMOOTHING_LAG
        self.boils_from = min(boils_from, stable)
        self._known_stable, self._fine_until = stable, fine_until
        self._calm_until = min(self._calm_until, self._signs.calm_until)

    def start_lower(self) -> None:
        """The first step tripped."""
        self._first /= 4

    def next_flux(self, flux: float, boils: bool = False) -> float | None:
        """None when the top has been reached. A wall that still `boils` needs no first step."""
        settings = self._settings
        flux = flux or self.boils_from * boils
        if flux >= settings.most * (1 - 1e-6):
            return None
        if flux <= 0:
            return self.boils_from or min(
                self._first, self._known_stable or math.inf, settings.most
            )
        return min(flux + self._step(flux), settings.most)

    def _step(self, flux: float) -> float:
        settings, signs = self._settings, self._signs
        fine = min(UNDER_RESOLUTION * settings.resolution * flux, settings.size)
        if (left := self._known_stable - flux) > fine / 10:
            if self._may_leap and self._calm_until > flux + fine:
                return min(left, self._calm_until - flux)
            has_warned = self._calm_until < math.inf or self.boils_from > 0
            return min(left, max(2.5 * fine if has_warned else settings.size, left / 2))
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
