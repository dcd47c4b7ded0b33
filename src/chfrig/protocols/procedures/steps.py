"""The steps of one approach: up, then perhaps a hold at the top, and perhaps down again."""

from collections.abc import Iterator, Sequence

from chfrig.protocols.judging.running_test import RunningTest
from chfrig.protocols.procedures.planner import Planner
from chfrig.protocols.procedures.requests import Procedure, SetPower, Settle, SwitchOff
from chfrig.protocols.reasons import Reason

MOST_HELD_POINTS = 50
STOPS_SHORT_AT = 0.5  # the strength of a sign of CHF


def take_steps(test: RunningTest, planner: Planner) -> Procedure:
    steps, visited = test.plan.steps, []
    # An approach that is repeated goes back by the planner's own way.
    listed = steps.levels and not planner.is_returning
    for flux in steps.levels if listed else _climb(test, planner):
        if steps.stop_short and (test.curve.is_too_hot or test.signs.nearness >= STOPS_SHORT_AT):
            break
        visited.append(flux)
        yield from step_to(test, flux)
    yield from hold(test, steps.hold)
    if steps.down:
        yield from come_down(test, visited)
    if steps.levels or steps.down or steps.hold or steps.stop_short:
        yield SwitchOff(Reason.COMPLETED, "the steps have been taken as planned")
    else:
        yield SwitchOff(Reason.POWER_LIMIT, "the highest allowed power was reached")


def step_to(test: RunningTest, flux: float) -> Procedure:
    why = (test.signs.strongest or "next step") if flux > test.flux else "on the way down"
    yield SetPower(flux * test.plan.section.base_area, why)
    yield Settle(test.plan.steps.dwell)


def hold(test: RunningTest, seconds: float) -> Procedure:
    until, between_points = test.now + seconds, seconds / MOST_HELD_POINTS
    while test.now < until:
        yield SetPower(test.power)
        yield Settle(min(max(test.plan.steps.dwell, between_points), until - test.now))


def come_down(test: RunningTest, levels: Sequence[float]) -> Procedure:
    while lower := [level for level in levels if level < test.flux * (1 - 1e-9)]:
        yield from step_to(test, max(lower))


def _climb(test: RunningTest, planner: Planner) -> Iterator[float]:
    while (flux := planner.next_flux(test.flux, test.curve.boiling)) is not None:
        yield flux
