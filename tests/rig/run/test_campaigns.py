import subprocess
import sys
from pathlib import Path

import pytest

from chfrig.errors import InputError
from chfrig.protocols.journal import Event
from chfrig.rig.config.sources import PRESETS
from chfrig.rig.run.rehearsal import Rehearsed, is_false_trip
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import DISTURBANCE_NAMES
from tests.support.cases import paper_conditions, preset, simulate
from tests.support.live import until

COARSE = '[steps]\nstrategy = "fixed"\nfirst = "110 W/cm2"\nsize = "45 W/cm2"\n'
LOOP = """
[instruments.daq]
driver = "ni-daqmx"
address = "Dev1"
[actuators]
pump = { instrument = "daq", output = "ao0", signal = ["0 V", "10 V"] }
preheater = { instrument = "daq", output = "ao1", signal = ["0 V", "10 V"] }
valve = { instrument = "daq", output = "ao2", signal = ["4 mA", "20 mA"] }
"""


def run(setup, **options):
    items = []
    tests = simulate(setup, Simulated(**options), [items.append])
    return tests, [item for item in items if isinstance(item, Event)]


def width(test):
    return test["bracket_w_m2"][1] / test["bracket_w_m2"][0] - 1


@pytest.mark.parametrize("scale", [0.7, 1.3])
@pytest.mark.parametrize("name", PRESETS)
def test_each_preset_finds_chf_finely(name, scale):
    (test,), _ = run(preset(name), seed=1, chf_scale=scale)
    low, high = test["bracket_w_m2"]
    assert (test["outcome"], is_false_trip(Rehearsed(**test))) == ("chf", False)
    assert test["reason"] == ("gradient" if name == "mauro-split-flow" else "excursion")
    assert 0.9 * test["true_chf_w_m2"] < high and low < test["true_chf_w_m2"]
    assert width(test) <= 0.02
    assert test["confirmed"] and test["approaches"] <= 3
    assert test["steps"] <= 15 * test["approaches"] or name in ("roday-tube", "li-silicon")


def test_the_tube_reaches_chf_with_a_subcooled_outlet_as_in_its_paper():
    (test,), _ = run(preset("roday-tube"))
    assert (test["outcome"], test["regime"]) == ("chf", "subcooled")
    assert "backflow" not in test["flags"]


def test_the_tube_at_low_subcooling_has_no_chf():
    (test,), _ = run(preset("roday-tube", '[conditions]\ninlet_subcooling = "4 K"'))
    assert (test["outcome"], test["reason"], test["true_chf_w_m2"]) == (
        "no_chf",
        "superheat_limit",
        None,
    )


def test_a_spike_that_rewets_cuts_the_power_unless_it_is_tolerated():
    steps = '[steps]\nfirst = "10 W/cm2"\n'
    (cut,), _ = run(preset("roday-tube", steps))
    (tolerated,), events = run(preset("roday-tube", steps + '[chf]\ntolerate_spikes = "45 K"'))
    assert "spike_rewetted" in cut["flags"]
    assert "spike" in {event.kind for event in events}
    assert tolerated["outcome"] == "chf"
    assert tolerated["bracket_w_m2"][1] > 1.01 * cut["bracket_w_m2"][1]


@pytest.mark.parametrize("disturbance", DISTURBANCE_NAMES)
def test_a_disturbed_section_that_gives_no_warning_is_bracketed_and_confirmed(disturbance):
    table = f'[simulation]\ndisturbances = ["{disturbance}"]\nwarning_signs = false\n'
    (test,), _ = run(preset("qu-mudawar", more=table))
    assert (test["outcome"], test["confirmed"], is_false_trip(Rehearsed(**test))) == (
        "chf",
        True,
        False,
    )
    assert width(test) <= 0.02 and test["bracket_w_m2"][0] < test["true_chf_w_m2"]
    assert not test["criteria"]["gradient"]["met"]
    assert test["retries"] == (disturbance == "missed-scans")


def test_a_fault_before_a_trip_is_confirmed_leaves_it_in_doubt_and_resume_runs_it_again(chfrig):
    broken = chfrig(
        "run", "qu-mudawar", "--sim", "--fault", "pump-stop@12min", "--out", "a.chf", "--json"
    )
    (test,) = broken.json["tests"]
    assert (broken.status, test["outcome"], test["confirmed"]) == (1, "chf", False)
    assert {"unconfirmed", "interrupted"} <= set(test["flags"])
    assert "before its last trip was confirmed" in broken.json["warnings"][0]
    (test,) = chfrig("resume", "a.chf", "--json").json["tests"]
    assert test["confirmed"]


def test_a_coarse_trip_is_approached_again_finely():
    (coarse,), _ = run(preset("qu-mudawar", COARSE))
    (fine,), _ = run(preset("qu-mudawar", COARSE + "refine = true"))
    assert width(coarse) > 0.2 and width(fine) <= 0.02
    assert fine["bracket_w_m2"][0] < fine["true_chf_w_m2"] < fine["bracket_w_m2"][1]
    assert "second_approach" in fine["flags"]


def test_lists_tables_and_repeats_make_the_tests_in_an_order_that_spares_the_bath():
    lists = '[conditions]\nmass_flux = ["300 kg/m2s", "100 kg/m2s"]\ninlet_temperature = ["60 degC", "30 degC"]\n'
    order = [(round(t - 273.15), g) for g, t, _ in preset("qu-mudawar", lists).plan.tests]
    assert order == [(30, 100), (30, 300), (60, 100), (60, 300)]
    table = '[[tests]]\ninlet_subcooling = "10 K"\nsaturation_temperature = "120 degC"\n'
    table += '[[tests]]\nmass_flow = "1 g/s"\n'
    first, _, second, _ = preset(
        "qu-mudawar", table + '[campaign]\nrepeats = 2\norder = "as-listed"'
    ).plan.tests
    assert first == pytest.approx((228, 383.15, 1.987e5), rel=1e-3)
    assert second == pytest.approx((269.8, 303.15, 1.13e5), rel=1e-3)
    with pytest.raises(InputError, match="10000 tests"):
        preset(
            "qu-mudawar",
            lists.replace('"100 kg/m2s"', '"100 kg/m2s", ' * 9) + "[campaign]\nrepeats = 1000",
        )


def test_actuators_hold_the_conditions_through_degassing_and_two_tests():
    protocol = (
        '[conditions]\nmass_flux = ["228 kg/m2s", "300 kg/m2s"]\noutlet_pressure = "1.3 bar"\n'
    )
    protocol += COARSE + '[campaign]\ndegas = "2 min"\ndegas_temperature = "70 degC"\n'
    tests, events = run(preset("qu-mudawar", protocol, more=LOOP))
    assert [test["outcome"] for test in tests] == ["chf", "chf"]
    for test, flux in zip(tests, (228, 300), strict=True):
        held = test["mass_flux_kg_m2_s"], test["inlet_temperature_c"], test["outlet_pressure_pa"]
        assert held == pytest.approx((flux, 30, 1.3e5), rel=0.03)
    assert next(event.time for event in events if event.kind == "test") > 130
    assert "prompt" not in {event.kind for event in events}


def test_a_fault_ends_the_campaign_and_resume_repeats_only_that_test(chfrig):
    Path("p.toml").write_text(COARSE + "[campaign]\nrepeats = 3\n")
    broken = chfrig(
        "run",
        "qu-mudawar",
        "p.toml",
        "--sim",
        "--fault",
        "pump-stop@200s",
        "--out",
        "c.chf",
        "--json",
    )
    assert (broken.status, [test["outcome"] for test in broken.json["tests"]]) == (
        1,
        ["chf", "fault"],
    )
    resumed = chfrig("resume", "c.chf", "--json")
    assert (resumed.status, [test["outcome"] for test in resumed.json["tests"]]) == (0, ["chf"] * 3)
    assert resumed.json["tests"][0] == broken.json["tests"][0]
    assert "left)" in resumed.err
    before = Path("c.chf").read_bytes()
    assert chfrig("resume", "c.chf", "--json").json["tests"] == resumed.json["tests"]
    assert Path("c.chf").read_bytes() == before


@pytest.mark.timeout(600)
def test_the_papers_18_tests_killed_midway_and_resumed_each_appear_once(chfrig):
    Path("p.toml").write_text("".join(paper_conditions(row, "[[tests]]") for row in range(18)))
    command = [
        sys.executable,
        "-m",
        "chfrig",
        "run",
        "qu-mudawar",
        "p.toml",
        "--sim",
        "--out",
        "c.chf",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if "Test 8 of 18" in line)
        assert chfrig("resume", "c.chf").status == 2  # not while it is running
        run.kill()
    tests = chfrig("resume", "c.chf", "--json").json["tests"]
    assert [(test["test"], test["outcome"]) for test in tests] == [(n, "chf") for n in range(1, 19)]
    with RunReader(Path("c.chf")) as stored:
        assert [each.result.test for each in stored.results()] == list(range(18))
    assert all(width(test) <= 0.02 for test in tests)


def test_a_notify_command_gets_the_news_as_text_and_delays_nothing(chfrig):
    script = (
        "import os, time; open(os.environ['CHFRIG_EVENT'], 'w').write(os.environ['CHFRIG_TEXT'])\n"
    )
    Path("tell.py").write_text(
        script
        + "for _ in range(600):\n    time.sleep(0.05 * (not os.path.exists('go')))\nopen('gone', 'w')"
    )
    Path("p.toml").write_text(
        f"{COARSE}[notify]\ncommand = ['{sys.executable}', 'tell.py', '; touch shell']\non = ['trip', 'end']"
    )
    assert chfrig("run", "qu-mudawar", "p.toml", "--sim").status == 0
    until(
        lambda: all(Path(name).exists() and Path(name).read_text() for name in ("trip", "end")),
        "told",
    )
    assert "beyond its trend" in Path("trip").read_text()
    assert not Path("gone").exists() and not Path("shell").exists()
    Path("go").touch()


def test_rehearse_is_quiet_on_a_preset_and_warns_of_a_dangerous_protocol(chfrig):
    Path("p.toml").write_text(
        '[steps]\nstrategy = "fixed"\nfirst = "150 W/cm2"\nsize = "150 W/cm2"\n'
    )
    calm = chfrig("rehearse", "qu-mudawar", "--runs", 2, "--json").json
    assert (calm["false_trips"], calm["warnings"]) == (0, [])
    assert calm["bracket_percent"]["max"] <= 2
    assert (calm["disturbed"], calm["confirmed"]) == (True, 2)
    words = ("--runs", 2, "--calm", "--safe-below", "170 degC")
    assert "DANGER: the wall reached" in chfrig("rehearse", "qu-mudawar", "p.toml", *words).out
