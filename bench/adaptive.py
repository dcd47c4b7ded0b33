"""Each preset's default protocol over 100 seeds, with the hidden CHF varied by ±30 %."""

import random
from collections import Counter

from bench.spread import spread
from chfrig.rig.config.sources import PRESETS
from chfrig.rig.run.rehearsal import is_false_trip, simulate_many
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import simulated_rig
from tests.support.cases import preset

COPPER = ("qu-mudawar", "mauro-split-flow")


def main(seeds: int = 100, ladders: int = 10, names: tuple[str, ...] = PRESETS) -> None:
    for name in names:
        setup, chance = preset(name), random.Random(name)
        options = [Simulated(seed, chf_scale=chance.uniform(0.7, 1.3)) for seed in range(seeds)]
        tests = [run[0] for run in simulate_many([(setup, each) for each in options])]
        found = [test for test in tests if test.outcome == "chf"]
        by = {
            reason: [t for t in found if t.reason == reason] for reason in ("excursion", "gradient")
        }
        inside = sum(
            t.bracket_w_m2[0] <= t.true_chf_w_m2 <= t.bracket_w_m2[1] for t in by["excursion"]
        )
        widths = [100 * (t.bracket_w_m2[1] / t.bracket_w_m2[0] - 1) for t in found]
        fine = sum(width <= 2 and t.confirmed for width, t in zip(widths, found, strict=True))
        print(f"{name}: {dict(Counter(t.outcome + ' by ' + t.reason for t in tests))}")
        print(f"  false trips {sum(map(is_false_trip, tests))}")
        print(f"  truth inside {inside} of {len(by['excursion'])} excursion brackets")
        if by["gradient"]:
            shares = (100 * t.chf_w_m2 / t.true_chf_w_m2 for t in by["gradient"])
            print(f"  gradient results: {spread(shares)} % of the truth")
        print(f"  bracket {spread(widths, '.2f')} %")
        print(f"  steps {spread((t.steps for t in tests), '.0f')}; 2 % and confirmed: {fine}")
        print(f"  approaches {dict(Counter(t.approaches for t in tests))}")
        print(f"  peak wall {spread((t.true_peak_wall_c for t in tests), '.0f')} °C")
        if name in COPPER and ladders:
            nominal = simulated_rig(setup, Simulated(), setup.plan.tests[0]).true_chf
            _against_ladder(
                name, "sized for the lowest CHF", [0.7 * nominal] * ladders, options, tests
            )


def _against_ladder(
    name: str, label: str, chfs: list[float], options: list[Simulated], tests: list
) -> None:
    setups = [
        preset(name, f'[steps]\nstrategy = "fixed"\nsize = "{0.018 * chf} W/m2"') for chf in chfs
    ]
    fixed = [run[0].duration_s for run in simulate_many(list(zip(setups, options, strict=False)))]
    ratios = [test.duration_s / time for test, time in zip(tests, fixed, strict=False)]
    print(f"  rig time over a fixed ladder {label}: {spread(ratios, '.2f')}")
