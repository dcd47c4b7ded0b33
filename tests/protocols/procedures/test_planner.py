"""Steps that shrink as signs of CHF appear, on curves that are written here."""

import math

from chfrig.protocols.judging.signs import Evidence, WarningSigns
from chfrig.protocols.plan import StepSettings
from chfrig.protocols.procedures.planner import Planner


def steps(fluctuation, superheat=lambda flux: 5 + flux / 20):
    """Each flux in W/cm², with the share that the step from it adds."""
    signs = WarningSigns()
    planner = Planner(StepSettings("adaptive", first=20e4, size=100e4, most=400e4), signs)
    flux, taken = planner.next_flux(0), {}
    while True:
        hot = superheat(flux / 1e4)
        signs.learn(Evidence(flux, 373 + hot, hot, fluctuation(flux / 1e4)))
        if (following := planner.next_flux(flux)) is None:
            return taken
        taken[flux / 1e4], flux = following / flux - 1, following


def between(taken, low, high=math.inf):
    shares = [share for flux, share in taken.items() if low < flux < high]
    assert shares
    return shares


def restless(flux):
    return 0.1 if flux < 40 else 1.0


def test_a_sign_that_chf_does_not_follow_is_the_rigs_habit():
    taken = steps(restless)
    assert max(between(taken, 40, 60)) < 0.02
    assert min(between(taken, 80, 300)) > 0.19


def test_one_habit_does_not_silence_the_other_signs():
    taken = steps(restless, lambda flux: 5 + flux / 20 + max(flux - 150, 0))
    assert min(between(taken, 80, 150)) > 0.19
    assert max(between(taken, 200, 250)) < 0.02


def test_a_sign_that_went_away_is_heeded_when_it_comes_back():
    taken = steps(lambda flux: 1.0 if 40 < flux < 50 or flux > 150 else 0.1)
    assert min(between(taken, 80, 150)) > 0.19
    assert max(between(taken, 150, 220)) < 0.02
