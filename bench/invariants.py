"""Random sequences of faults, commands and restarts; then the same with each rule taken out."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

from bench.removing import run_without
from tests.support.removals import BEHIND_INVARIANTS
from tests.support.virtual.invariants import Broken
from tests.support.virtual.sequences import run_sequences

BATCH = 100


def batch(seed: int, shrink: bool = True) -> Counter[str]:
    return run_sequences(BATCH, seed, shrink)


def search_for(invariant: str, batches: int) -> str:
    for seed in range(batches):
        try:
            batch(seed, shrink=False)
        except Broken as error:
            if error.invariant == invariant:
                return f"fails within {(seed + 1) * BATCH} sequences"
    return "STILL HOLDS"


def main(sequences: int = 10_000) -> None:
    with ProcessPoolExecutor() as pool:
        met = Counter[str]()
        for found in pool.map(batch, range(sequences // BATCH)):
            met += found
            print(f"{met['sequences']} so far", end="\r", flush=True)
    print(f"{met.pop('sequences')} sequences kept every invariant. They met:")
    print(", ".join(f"{name} {count}" for name, count in met.most_common()))
    search = partial(_search_without_its_rule, batches=sequences // BATCH)
    with ThreadPoolExecutor(2) as threads:
        for invariant, found in zip(
            BEHIND_INVARIANTS, threads.map(search, BEHIND_INVARIANTS), strict=True
        ):
            print(f"Without its rule, {invariant} {found}", flush=True)


def _search_without_its_rule(invariant: str, batches: int) -> str:
    done = run_without(BEHIND_INVARIANTS[invariant], "-m", __name__, invariant, str(batches))
    return done.stdout.strip() or done.stderr


if __name__ == "__main__":
    print(search_for(sys.argv[1], int(sys.argv[2])))
