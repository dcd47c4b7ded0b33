import pytest

from chfrig.protocols.journal import Point
from chfrig.rig import switchboard
from chfrig.rig.config import setup
from chfrig.rig.config.sources import read_sources
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import FAULT_NAMES
from tests.support.cases import CRITERIA, ladder, preset, simulate

QUICK = '[steps]\nstrategy = "fixed"\nfirst = "60 W/cm2"\nsize = "45 W/cm2"\n'


def test_the_demo_finds_chf_and_the_same_seed_gives_the_same_result(chfrig):
    first, second, other = (chfrig("demo", "--json", "--seed", seed) for seed in (3, 3, 4))
    assert first.status == 0
    assert first.json["simulated"] is True
    assert first.json["tests"] == second.json["tests"] != other.json["tests"]
    (test,) = first.json["tests"]
    assert (test["outcome"], test["reason"], test["channel"]) == ("chf", "excursion", "tc4")
    assert (
        test["chf_w_m2"]
        == test["bracket_w_m2"][0]
        < test["true_chf_w_m2"]
        < test["bracket_w_m2"][1]
    )
    assert test["inlet_temperature_c"] == pytest.approx(30, abs=0.2)
    assert "backflow" in test["flags"]
    assert (test["confirmed"], test["retries"]) == (True, 0)
    gradient, excursion = test["criteria"]["gradient"], test["criteria"]["excursion"]
    assert (gradient["on"], gradient["met"], excursion["met"]) == (False, True, True)
    assert 0.85 * test["chf_w_m2"] < gradient["chf_w_m2"] < excursion["chf_w_m2"]


def test_the_speed_does_not_change_a_seeded_run():
    setup = preset("qu-mudawar", '[steps]\nstrategy = "fixed"\nfirst = "220 W/cm2"\n')
    assert simulate(setup, Simulated(3, speed=40)) == simulate(setup, Simulated(3))


def test_the_terminal_shows_points_and_a_plain_verdict(chfrig):
    ran = chfrig("demo")
    assert "W/cm²" in ran.err
    assert "POWER CUT" in ran.err
    assert all(words in ran.out for words in ("CHF 18", "bracket", "excursion", "SIMULATED"))
    assert "Confirmed" in ran.out and "gradient criterion, which was off, would have" in ran.out


@pytest.mark.parametrize(
    ("criteria", "seed"), [(name, seed) for name in CRITERIA for seed in (0, 17)]
)
def test_each_criterion_finds_chf_alone(criteria, seed):
    (test,) = simulate(ladder(seed, criteria), Simulated(seed))
    assert test["outcome"] == "chf"
    assert test["reason"] == {"both": "gradient"}.get(criteria, criteria)
    assert 0.85 <= test["chf_w_m2"] / test["true_chf_w_m2"] <= 1


@pytest.mark.parametrize("when", [0, 45, 110])
@pytest.mark.parametrize("fault", FAULT_NAMES)
def test_each_fault_ends_with_the_heater_off(fault, when):
    rig = preset("qu-mudawar", QUICK + '[tolerances]\ntimeout = "2 min"')
    (test,) = simulate(rig, Simulated(faults=[f"{fault}@{when}s"]))
    assert test["heater_off"]
    assert test["outcome"] == ("chf" if fault == "spike" else "fault")
    assert (test["chf_w_m2"] is None) == (fault != "spike")


def test_a_fault_gives_exit_status_1(chfrig):
    ran = chfrig("run", "qu-mudawar", "--sim", "--fault", "pump-stop@1 min")
    assert ran.status == 1
    assert "FAULT" in ran.out


def test_the_measured_power_is_held_as_the_resistance_drifts():
    items = []
    simulate(preset("qu-mudawar", QUICK), Simulated(5), [items.append])
    points = [item for item in items if isinstance(item, Point)]
    assert [point.power / 4.48 for point in points] == pytest.approx([60, 105, 150], rel=0.002)
    ohms = [point.stats["voltage"].mean / point.stats["current"].mean for point in points]
    assert ohms[-1] > 1.005 * ohms[0]


def test_a_users_own_geometry_and_fluid_are_simulated():
    edits = ('"Water"', '"r245fa"'), ("channels = 21", "channels = 15"), ('"821 um"', '"1 mm"')
    protocol = '[conditions]\nmass_flux = "300 kg/m2s"\ninlet_subcooling = "8 K"\noutlet_pressure = "2 bar"\n'
    (test,) = simulate(
        preset("qu-mudawar", protocol + '[steps]\nfirst = "4 W/cm2"', *edits), Simulated()
    )
    assert test["outcome"] == "chf"
    assert test["bracket_w_m2"][0] < test["true_chf_w_m2"] < test["bracket_w_m2"][1] < 60e4


def test_the_example_files_run(chfrig, shared):
    ran = chfrig(
        "run", shared / "examples/rig.toml", shared / "examples/protocol.toml", "--sim", "--json"
    )
    (test,) = ran.json["tests"]
    assert 0.85 <= test["chf_w_m2"] / test["true_chf_w_m2"] <= 1


def test_a_stop_reaches_a_run_that_is_still_loading_but_no_later_one(chfrig, monkeypatch):
    def stop_while_reading(*files):
        switchboard.stop_everything("a test")
        return read_sources(*files)

    with monkeypatch.context() as patch:
        patch.setattr(setup, "read_sources", stop_while_reading)
        (test,) = chfrig("demo", "--json").json["tests"]
    assert (test["outcome"], test["steps"]) == ("stopped", 0)
    assert chfrig("demo").status == 0
