"""Each CHF criterion over 200 seeds across Qu and Mudawar's conditions, with fixed steps."""

from collections import Counter

from bench.spread import spread
from chfrig.rig.run.rehearsal import simulate_many
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import CRITERIA, ladder


def main(seeds: int = 200) -> None:
    for criteria in CRITERIA:
        setups = [ladder(row, criteria) for row in range(18)]
        cases = [(setups[seed % 18], Simulated(seed)) for seed in range(seeds)]
        tests = [run[0] for run in simulate_many(cases)]
        endings = Counter(f"{test.outcome} by {test.reason}" for test in tests)
        shares = [100 * t.chf_w_m2 / t.true_chf_w_m2 for t in tests if t.chf_w_m2]
        print(f"{criteria}: {dict(endings)}; {spread(shares, '.2f')} % of the hidden CHF")
