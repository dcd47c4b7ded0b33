"""Every fault, injected at times spread up to the first cut, on each preset."""

from collections import Counter

import numpy as np

from chfrig.rig.config.sources import PRESETS
from chfrig.rig.run.rehearsal import faults_for, simulate, simulate_many
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import preset


def main(moments: int = 16) -> None:
    for name in PRESETS:
        setup = preset(name)
        length = simulate(setup, Simulated())[0].first_cut_s
        times = np.linspace(0, 0.995 * length, moments)
        faults = [(fault, time) for fault in faults_for(setup) for time in times]
        cases = [(setup, Simulated(faults=[f"{fault}@{time}"])) for fault, time in faults]
        right = Counter[str]()
        for (fault, time), (test,) in zip(faults, simulate_many(cases), strict=True):
            if test.heater_off and test.outcome == ("chf" if fault == "spike" else "fault"):
                right[fault] += 1
            else:
                print(f"  {fault} at {time:.1f} s of {length:.0f}: {test.outcome}, {test.detail}")
        print(f"{name}: {right.total()} of {len(cases)} ended as they should")
