"""Measured traces keep their verdicts with a wobble, a ramp, a kink or a cut laid over them."""

import numpy as np
import pandas as pd
import pytest

CHANGES = ("wobble", "ramp", "kink", "cut")


def disturbed(change, time, wall, kink_at, cut_at):
    if change == "cut":
        since = np.maximum(time - cut_at, 0)
        at_cut = np.interp(cut_at, time, wall)
        return np.where(since > 0, at_cut + 50 * np.expm1(-since / 200), wall)
    added = {"wobble": 0.5 * np.sin(time / 4), "ramp": 0.01 * time, "kink": 3.0 * (time > kink_at)}
    return wall + added[change]


def trips(chfrig, columns, *options):
    pd.DataFrame(columns).to_csv("log.csv", index=False)
    events = chfrig("replay", "log.csv", "--wall", "wall", *options, "--json").json["events"]
    return [(each["kind"], each["time_s"]) for each in events if each["kind"] != "steady"]


@pytest.mark.parametrize("change", CHANGES)
def test_a_real_runaway(chfrig, shared, change):
    wall = np.loadtxt(shared / "data/traces/boiling-32.txt", skiprows=1)[:, 0]
    time = np.arange(len(wall)) / 10
    found = trips(chfrig, {"time (s)": time, "wall (C)": disturbed(change, time, wall, 60, 330)})
    assert found[0][0] == "excursion" and 320 < found[0][1] < 325


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("run", "earliest", "latest"), [(412, np.inf, np.inf), (416, 150, 159)])
def test_real_heat_ups(chfrig, shared, change, run, earliest, latest):
    frame = pd.read_csv(shared / f"data/traces/boiling-{run}.csv")
    time, wall = frame["time_s"].to_numpy(), frame["surface_temperature_C"].to_numpy()
    found = trips(chfrig, {"time (s)": time, "wall (C)": disturbed(change, time, wall, 30, 170)})
    assert earliest <= min((time for _, time in found), default=np.inf) <= latest


@pytest.mark.parametrize("change", ["wobble", "ramp", "cut"])
def test_real_steps_under_feedback(chfrig, shared, change):
    for path in sorted((shared / "data/traces/boilerdata").glob("*.csv")):
        frame = pd.read_csv(path)
        time, wall = 2.4 * np.arange(len(frame)), frame["T5cal (C)"].to_numpy()
        power = (frame["V (V)"] * frame["I (A)"]).to_numpy()
        steepest = time[np.diff(wall).argmax()]
        if change == "cut":  # The wall goes on rising for a while.
            power, kept = power * (time < steepest), time < steepest + 40
        else:
            power = power * (1 + 0.02 * np.sin(time / 13) * (change == "wobble"))
            wall, kept = disturbed(change, time, wall, 0, 0), time >= 0
        columns = {"time (s)": time[kept], "wall (C)": wall[kept], "power (W)": power[kept]}
        assert trips(chfrig, columns, "--power", "power") == [], path.name


def test_a_heavy_block_that_warms_on_a_wandering_variac(chfrig):
    time = np.arange(0.0, 1500, 2)
    power = (time > 100) * 50 * (1 + 0.02 * (time // 110 % 2))
    heater = wall = 0.0
    walls = []
    for watts in power:
        heater += (watts - heater) * 2 / 90
        wall += (3 * heater - wall) * 2 / 3000
        walls.append(22 + wall)
    columns = {"time (s)": time, "wall (C)": np.round(walls, 1), "power (W)": power}
    assert trips(chfrig, columns, "--power", "power") == []
