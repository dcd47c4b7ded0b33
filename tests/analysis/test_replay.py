"""Replay and curve on measured data, whose right answers are model-labelled, and on our own."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TRIPS = ("excursion", "gradient", "sensor_fault")


def trips(ran):
    return [
        (e["kind"], e["time_s"], e["channel"]) for e in ran.json["events"] if e["kind"] in TRIPS
    ]


def with_noise(frame, noise):
    walls = [name for name in frame if name.endswith(("(C)", "temperature_C"))]
    frame[walls] += np.random.default_rng(0).normal(0, noise, frame[walls].shape)
    frame.to_csv("noisy.csv", index=False)
    return "noisy.csv"


@pytest.mark.parametrize("rate", [2, 10, 100])
@pytest.mark.parametrize(("noise", "hottest"), [(0, 146), (0.3, 150)])
def test_a_real_runaway_is_cut_early_and_its_heat_up_is_not(chfrig, shared, rate, noise, hottest):
    path = shared / "data/traces/boiling-32.txt"
    wall = np.loadtxt(path, skiprows=1)[:, 0]
    log = with_noise(pd.DataFrame({"Temperature(C)": wall}), noise) if noise else path
    ran = chfrig("replay", log, "--wall", "Temperature(C)", "--rate", f"{rate} Hz", "--json")
    ((kind, time, _),) = trips(ran)
    assert (ran.json["outcome"], kind) == ("chf", "excursion")
    assert round(time * rate) > 3200
    assert wall[round(time * rate)] < hottest


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize(
    ("run", "earliest", "latest"), [(412, np.inf, np.inf), (413, 175, np.inf), (416, 150, 159)]
)
def test_real_heat_ups_overshoots_and_spikes(chfrig, shared, run, earliest, latest, noise):
    log = with_noise(pd.read_csv(shared / f"data/traces/boiling-{run}.csv"), noise)
    ran = chfrig("replay", log, "--wall", "surface_temperature_C", "--json")
    assert earliest <= min((time for _, time, _ in trips(ran)), default=np.inf) <= latest
    assert ran.json["outcome"] != "fault"


@pytest.mark.parametrize("power", [(), ("--voltage", "V (V)", "--current", "I (A)")])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_real_steps_under_feedback_are_no_chf_and_a_loose_thermocouple_is_a_fault(
    chfrig, shared, power, noise
):
    for path in sorted((shared / "data/traces/boilerdata").glob("*.csv")):
        log = with_noise(pd.read_csv(path), noise) if noise else path
        ran = chfrig(
            "replay", log, "--wall", "T5cal (C)", "T4cal (C)", "T0cal (C)", *power, "--json"
        )
        if "12-09-46" in path.name:
            ((kind, time, channel),) = trips(ran)
            assert (ran.json["outcome"], kind, channel) == ("fault", "sensor_fault", "T4cal")
            assert 1207 <= time <= 1230
        else:
            assert (ran.json["outcome"], trips(ran)) == ("no_chf", [])


@pytest.mark.parametrize(("name", "chf"), [("flow-5gs", 32.42e4), ("flow-15gs", 35.01e4)])
def test_real_boiling_curves(chfrig, shared, name, chf):
    path = shared / f"data/curves/{name}.csv"
    command = ("curve", path, "--heat-flux", "heat flux", "--temperature", "dT", "--json")
    ran = chfrig(*command, "--gradient-below", "1 W/cm2K")
    assert (ran.json["outcome"], ran.json["chf_w_m2"]) == ("chf", pytest.approx(chf))
    last_two = pd.read_csv(path).iloc[-2:, 0] * 1e4
    assert np.isclose(chfrig(*command).json["chf_w_m2"], last_two).any()


def test_a_curve_without_a_unit_asks_for_one(chfrig):
    Path("c.csv").write_text("q,dT\n10,20\n20,25\n30,28\n40,45\n")
    command = ("curve", "c.csv", "--heat-flux", "q", "--temperature", "dT", "--json")
    assert "--heat-flux-unit" in chfrig(*command).err
    assert chfrig(*command, "--heat-flux-unit", "W/cm2").json["bracket_w_m2"] == [30e4, 40e4]


@pytest.mark.parametrize("chf", ["", '[chf]\ngradient_below = "1 W/cm2K"'])
def test_a_run_file_replays_to_its_own_trip(chfrig, chf):
    Path("p.toml").write_text(chf)
    (test,) = chfrig("run", "qu-mudawar", "p.toml", "--sim", "--out", "a.chf", "--json").json[
        "tests"
    ]
    kind, time, channel = next(
        trip
        for trip in trips(chfrig("replay", "a.chf", "--json"))
        if trip[1] > test["duration_s"] - 60
    )
    assert (kind, channel) == (test["reason"], test["channel"])
    assert time == pytest.approx(test["duration_s"], abs=20)


@pytest.mark.parametrize(("gap", "outcome"), [(1, "no_chf"), (20, "fault")])
def test_an_empty_cell_is_passed_over_but_an_open_channel_is_a_fault(chfrig, gap, outcome):
    rows = [f"{n},{'9.9E+37' if 50 <= n < 50 + gap else 120}" for n in range(200)]
    Path("log.csv").write_text("\n".join(["time (s),wall (C)", *rows]))
    assert chfrig("replay", "log.csv", "--wall", "wall", "--json").json["outcome"] == outcome


def test_a_wrong_column_lists_the_near_ones(chfrig):
    Path("log.csv").write_text("time (s),wall (C)\n0,1\n1,2\n")
    ran = chfrig("replay", "log.csv", "--wall", "wal (C)")
    assert ran.status == 2
    assert "wall (C)" in ran.err
