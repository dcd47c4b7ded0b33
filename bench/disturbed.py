"""Each preset under each of the simulator's disturbances, with and without warning signs."""

import random
from collections import Counter
from itertools import product

from chfrig.rig.config.sources import PRESETS
from chfrig.rig.run.rehearsal import is_false_trip, simulate_many
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import DISTURBANCE_NAMES
from tests.support.cases import preset


def grade(test: dict) -> str:
    if test.outcome != "chf":
        return "lost"
    low, high = test.bracket_w_m2
    if is_false_trip(test) or low > (1 + test.chf_swing) * test.true_chf_w_m2:
        return f"wrong, {'and' if test.confirmed else 'but not'} confirmed"
    return "coarse" if high > 1.02 * low else "right" if test.confirmed else "right, unconfirmed"


def main(seeds: int = 3) -> None:
    for name in PRESETS:
        setup, chance = preset(name), random.Random(name)
        cases = [
            Simulated(
                seed, chf_scale=chance.uniform(0.7, 1.3), disturbances=[each], warning_signs=signs
            )
            for seed, (each, signs, _) in enumerate(
                product(DISTURBANCE_NAMES, (True, False), range(seeds))
            )
        ]
        grades = [grade(run[0]) for run in simulate_many([(setup, case) for case in cases])]
        print(f"{name}: {dict(Counter(grades))}")
        for case, found in zip(cases, grades, strict=True):
            if found != "right":
                print(
                    f"  seed {case.seed}, {case.disturbances[0]}, signs {case.warning_signs}: {found}"
                )
