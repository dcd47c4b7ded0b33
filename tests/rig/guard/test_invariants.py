"""The invariants, under random sequences and in the cases that once broke them."""

from pathlib import Path

import pytest

import chfrig
from tests.support import removals
from tests.support.rig_parts import OWN_METER
from tests.support.virtual.invariants import Witness
from tests.support.virtual.lab import HOLDS, STEPS, Lab, rig
from tests.support.virtual.sequences import run_sequences


@pytest.mark.timeout(600)
@pytest.mark.parametrize("seed", range(4))
def test_random_sequences_keep_every_invariant(seed):
    met = run_sequences(50, seed)
    assert met["sequences"] >= 50 and met["excursion"] and met["stop"] and met["shut down"]


def test_each_rule_that_the_benchmarks_take_out_is_there_to_be_taken():
    for removal in (*removals.BEHIND_INVARIANTS.values(), *removals.DELIBERATE.values()):
        text = (Path(chfrig.__file__).parent / removal.file).read_text(encoding="utf-8")
        assert text.count(removal.rule) == 1, removal


def approach(lab, throttle=2.0, factor=1.0, then=lambda: None):
    lab.until(lambda: lab.plant.watts)
    lab.plant.throttle, lab.plant.chf = throttle, factor * lab.plant.chf
    lab.until(lambda: lab.plant.is_drying)
    then()
    lab.until(lambda: not lab.plant.watts)
    lab.plant.unplugged.clear()
    lab.wait(7)
    lab.plant.throttle = 2.0


@pytest.mark.parametrize("throttles", [(0.8, 2.0), (2.0, 0.8)])
def test_a_trip_at_less_flow_confirms_none_at_the_full_flow(throttles):
    with Lab(rig(STEPS)) as lab:
        witness = Witness(lab.start())
        for throttle in throttles:
            approach(lab, throttle)
        result = lab.finish(120).finished[0].result
        witness.check()
        assert result.approaches == 3 and "off_target" not in result.flags


def test_crises_that_a_silence_hides_count_towards_the_three():
    with Lab(rig(STEPS + "[campaign]\nretries = 5\n")) as lab:
        witness = Witness(lab.start())
        approach(lab)
        for _ in range(2):
            approach(lab, then=lambda: lab.plant.unplugged.add("scanner"))
        result = lab.finish().finished[0].result
        witness.check()
        assert (result.crises, len(lab.plant.cuts), result.confirmed) == (3, 3, False)


ANALOG_METER = (OWN_METER[1], OWN_METER[0].replace('\ntrip_below = "0.2 g/s"', ""))


@pytest.mark.parametrize("edits", [(), (ANALOG_METER,)])
@pytest.mark.parametrize("stopped_by", ["its output", "a closed valve"])
def test_a_flow_meters_zero_error_lets_no_preheater_on(edits, stopped_by):
    with Lab(rig(HOLDS, *edits)) as lab:
        lab.plant.errors["flow"] = lambda truth: truth + 0.005 * 2e-3
        lab.plant.shares["pump"] = 0.0 if stopped_by == "its output" else 0.5
        lab.plant.throttle = 0.0
        assert lab.monitoring().ask("set", "preheater 35 degC")["ok"]
        lab.agree()
        lab.wait(10)
        assert not any(each.heats for each in lab.plant.commands)
        assert lab.said("The preheater waits for flow")
        lab.plant.throttle = 2.0
        lab.ask("set", "pump 50 %")
        lab.until(lambda: lab.plant.shares["preheater"], 3)
