"""Whole commands, start-up included: --help, the demo, campaigns, and long logs."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from chfrig.rig.config.sources import PRESETS
from chfrig.rig.runfile.reader import RunReader

CHFRIG = (sys.executable, "-m", "chfrig")
SIX = '[conditions]\nmass_flux = ["120 kg/m2s", "228 kg/m2s", "340 kg/m2s"]\n'
SIX += 'inlet_temperature = ["30 degC", "60 degC"]\n'


def timed(*command: object, **options) -> tuple[float, float, str]:
    """Seconds, peak megabytes and standard output."""
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        **options,
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - began, usage.ru_maxrss / 1024, output


def write_log(path: Path, rows: int) -> None:
    """Steps of 5 minutes at 10 Hz, up and up again, with a runaway at the very end."""
    import pyarrow as pa
    from pyarrow import csv

    index, random = np.arange(rows), np.random.default_rng(0)
    step, into = index // 3000 % 20, index % 3000
    climb = step + 1 - np.where(step == 0, -19, 1) * np.exp(-into / 100) * (index >= 3000)
    wall = 100 + 2 * climb + 0.5 * np.maximum(index - rows + 200, 0)
    columns = {f"tc{n} (C)": np.round(wall + random.normal(0, 0.05, rows), 3) for n in (1, 2)}
    csv.write_csv(
        pa.table({"time (s)": index / 10, **columns, "power (W)": 50.0 * (step + 1)}), path
    )


def campaign(folder: Path, rig: str, protocol: str) -> None:
    (folder / "p.toml").write_text(protocol)
    seconds, memory, output = timed(*CHFRIG, "run", rig, "p.toml", "--sim", "--json", cwd=folder)
    ended = json.loads(output)
    with RunReader(Path(ended["run_file"])) as run:
        speed = run.last_time() / seconds
    tests = len(ended["tests"])
    print(f"{rig}, {tests} tests: {seconds:.1f} s, {speed:.0f} × real time, {memory:.0f} MB")


def main() -> None:
    ours = median(timed(*CHFRIG, "--help")[0] for _ in range(7))
    theirs = median(timed(sys.executable, "-c", "import numpy, pandas")[0] for _ in range(7))
    print(f"--help {ours:.2f} s, {ours / theirs:.2f} × importing numpy and pandas")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold = timed(*CHFRIG, "demo", cwd=folder, env=os.environ | {"XDG_CACHE_HOME": name})[0]
        print(
            f"demo {timed(*CHFRIG, 'demo', cwd=folder)[0]:.1f} s; {cold:.1f} s the first time, with no fluid cached"
        )
        for repeats in (1, 1, 1, 10):
            campaign(folder, "qu-mudawar", f"{SIX}[campaign]\nrepeats = {repeats}")
        for other in PRESETS:
            if other != "qu-mudawar":
                campaign(folder, other, "[campaign]\nrepeats = 6")
        for rows in (10**6, 10**7):
            writer = f"from bench.commands import write_log; write_log({str(folder / 'log.csv')!r}, {rows})"
            # In another process, or its memory would count as the replay's.
            timed(sys.executable, "-c", writer)
            walls = ("--wall", "tc1", "tc2", "--power", "power")
            seconds, memory, output = timed(
                *CHFRIG, "replay", "log.csv", *walls, "--json", cwd=folder
            )
            trips = [
                event["time_s"]
                for event in json.loads(output)["events"]
                if event["kind"] != "steady"
            ]
            print(f"replay of {rows:,} rows: {seconds:.1f} s, {memory:.0f} MB; trips at {trips}")
