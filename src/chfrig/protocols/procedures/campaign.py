"""Whole runs: a campaign of tests, and a rig that is only monitored."""

import math
from collections.abc import Sequence
from contextlib import suppress

from chfrig.protocols.journal import Result
from chfrig.protocols.judging.running_test import RunningTest
from chfrig.protocols.plan import Conditions, Plan
from chfrig.protocols.procedures.requests import (
    Check,
    CloseTest,
    Degas,
    Monitor,
    OpenTest,
    Procedure,
    Trip,
    Warn,
)
from chfrig.protocols.procedures.search import find_chf

VARIAC_DOWN = "Turn the variac to zero: the contactor is about to close."
NEAR_CONDITIONS = 0.7  # the sum of the logarithms of their ratios


def campaign(plan: Plan, results: Sequence[Result]) -> Procedure:
    """Each test that is not finished yet. The engine adds to `results` as they end."""
    numbers = tests_left(plan, results)
    for number in numbers:
        test: RunningTest = yield OpenTest(number)
        with suppress(Trip):  # One that comes before the first approach halts the campaign.
            if number == numbers[0]:
                yield Check()
                yield from degas(plan, test.conditions)
            else:
                yield Check((VARIAC_DOWN,) if plan.control == "hand_turned" else ())
            yield from find_chf(test, expected_chf(plan, results, test.conditions))
        yield CloseTest()
        if test.halt and number != numbers[-1]:
            ended = "stopped" if test.halt.reason.outcome == "stopped" else "halted"
            yield Warn(f"The campaign {ended} with tests left: {test.halt.detail}.")
            return


def degas(plan: Plan, conditions: Conditions) -> Procedure:
    if plan.degas_time:
        inlet = plan.degas_temperature or conditions.inlet_temperature
        yield Degas(conditions._replace(inlet_temperature=inlet), plan.degas_time)


def monitor(plan: Plan, results: Sequence[Result]) -> Procedure:
    yield Monitor()


def tests_left(plan: Plan, results: Sequence[Result]) -> list[int]:
    finished = {result.test for result in results if result.is_finished}
    return [test for test in range(len(plan.tests)) if test not in finished]


def expected_chf(plan: Plan, results: Sequence[Result], conditions: Conditions) -> float | None:
    """The heat flux that the finished test with the nearest conditions suggests here."""
    guesses = []
    for result in results:
        if result.is_finished and result.outcome == "chf" and result.bracket and result.bracket[0]:
            pairs = zip(conditions, result.conditions, strict=True)
            ratios = [new / old if new and old else 1.0 for new, old in pairs]
            # CHF goes roughly as the root of the mass flux.
            flux = result.bracket[0] / plan.section.base_area * math.sqrt(ratios[0])
            guesses.append((sum(abs(math.log(ratio)) for ratio in ratios), flux))
    distance, flux = min(guesses, default=(math.inf, 0.0))
    return flux if distance < NEAR_CONDITIONS else None
