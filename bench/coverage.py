"""How often the expanded interval holds the truth, over 200 simulated tests for each criterion.

Each test draws every sensor's error, and that of the base area, from the rig file's uncertainties.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import count, islice
from random import Random

import numpy as np

from chfrig.protocols.detection.gradient import USUAL_THRESHOLD
from chfrig.protocols.engine.engine import Engine
from chfrig.rig.config.setup import Setup
from chfrig.rig.run.run_log import RunLog
from chfrig.rig.run.runner import Runner
from chfrig.rig.virtual.clock import Simulated, VirtualLink
from chfrig.rig.virtual.simulation import BuiltIn, simulated_rig
from tests.support.cases import CRITERIA, preset

# The presets take off no heat loss and state no uncertainty for it, so the simulator has next to none.
NO_LOSS = '\n[simulation]\nheat_loss = "0.001 %"\n'
# Mauro's area is known only to 5 %, which hides all else; Qu and Mudawar's power to 0.5 %.
RIGS = ("mauro-split-flow", "qu-mudawar")


class Miscalibrated(BuiltIn):
    """A rig whose sensors are each out by their own fixed number of standard uncertainties."""

    def miscalibrate(self, setup: Setup, random: Random) -> None:
        self._errors = {}
        for station in setup.wiring.stations:
            gains, offsets = [], []
            for tap in station.taps:
                gauge, draw = setup.gauges[tap.name], random.gauss(0, 1)
                gains.append(1 + draw * gauge.relative)
                offsets.append(draw * gauge.absolute)
            roles = [tap.role for tap in station.taps]
            self._errors[station.spec.name] = np.array(gains), np.array(offsets), roles
        self._wattmeter = 1 + random.gauss(0, setup.rig.heater.uncertainty)

    def _block(self, station, times, rows):
        gains, offsets, roles = self._errors[station.spec.name]
        truths = np.array(rows)
        # A supply that is off reads no current, whatever its meter's error under load.
        read = np.where(truths == 0, 0, truths * gains + offsets)
        read *= [self._wattmeter if role in ("power", "current") else 1 for role in roles]
        return super()._block(station, times, read.tolist())

    def dial(self, station):
        gains, offsets, _ = self._errors[station.spec.name]
        truths = np.array(self.model.truths(station)) * gains + offsets
        return float(self.model.signals(station, [truths.tolist()])[0, 0])


def noiseless_crossing(setup: Setup, rig: BuiltIn, seed: int) -> float:
    """Where the same section's own steady curve flattens through the threshold, in 0.2 % steps."""
    twin = simulated_rig(setup, Simulated(seed), setup.plan.tests[0])
    twin.loop.by_hand = rig.model.loop.by_hand
    twin.advance(600)
    plant, liquid, chf = twin.plant, twin.liquid, twin.true_chf
    places = [setup.rig.channels[name].position for name in setup.plan.outlets]
    fluxes, walls = chf * np.arange(0.88, 0.95, 0.002), []
    for flux in fluxes:
        for _ in range(60 if walls else 400):
            plant.step(
                2.0, flux * setup.section.base_area, twin.flow, twin.inlet, liquid, chf, True
            )
        walls.append([plant.wall_at(place) for place in places])
    rises = np.diff(walls, axis=0).max(axis=1) / np.diff(fluxes)
    past = int(np.argmax(rises > 1 / USUAL_THRESHOLD))
    assert past, "the curve does not cross the threshold in this span"
    middles = (fluxes[1:] + fluxes[:-1]) / 2
    either = slice(past - 1, past + 1)
    return float(np.interp(1 / USUAL_THRESHOLD, rises[either], middles[either]))


def one_test(name: str, criterion: str, seed: int) -> tuple[float, float] | None:
    """The error and the expanded uncertainty, as shares of the truth; None if it ended otherwise."""
    random = Random(f"{name} {criterion} {seed}")
    believed = preset(
        name, f"[chf]\n{CRITERIA['both' if criterion == 'gradient' else criterion]}", more=NO_LOSS
    )
    area = believed.section.base_area
    area *= 1 + random.gauss(0, believed.rig.test_section.area_uncertainty)
    section = replace(believed.section, base_area=area)
    actual = replace(believed, plan=replace(believed.plan, section=section))
    options, engine = Simulated(seed), Engine(believed.plan)
    rig = Miscalibrated(actual, options, engine.run.conditions, 0.0)
    rig.miscalibrate(believed, random)
    link = VirtualLink(believed, options, rig, 0.0)
    test = Runner(believed, engine, link, RunLog(None, [], link.true_chf)).run()[0].summary
    if test.reason != criterion or not test.chf_w_m2:
        return None
    truth = test.true_chf_w_m2
    if criterion == "gradient":
        truth = noiseless_crossing(actual, rig, seed)
    return test.chf_w_m2 / truth - 1, test.expanded_uncertainty_w_m2 / truth


def _show(title: str, tests: list[tuple[float, float] | None]) -> None:
    found = [test for test in tests if test]
    errors, expanded = 100 * np.array(found).T
    print(
        f"{title}: the truth is held in {np.sum(abs(errors) <= expanded)} of {len(found)} tests, and "
        f"{len(tests) - len(found)} ended otherwise. Error {errors.mean():+.2f} ± {errors.std():.2f} %; "
        f"median expanded uncertainty {np.median(expanded):.2f} %",
        flush=True,
    )


def main(each: int = 100) -> None:
    """Further seeds stand in for tests that end otherwise.

    The simulated operator sets the true flow, so with a meter far out a test never starts.
    """
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for criterion in ("gradient", "excursion"):
            pooled = []
            for at, rig in enumerate(RIGS):
                seeds, tests = count(at, len(RIGS)), []
                while (lacking := each - sum(map(bool, tests))) and len(tests) < 3 * each:
                    tests += pool.map(partial(one_test, rig, criterion), islice(seeds, lacking))
                _show(f"  {rig}", tests)
                pooled += tests
            _show(criterion, pooled)
