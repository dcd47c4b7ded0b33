"""32 channels at 5 kHz from the emulated DAQ, heating: samples dropped, and processor used."""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from bench.cases import many_channels
from bench.live import GENTLE, Live
from chfrig.rig.runfile.reader import RunReader


def main(seconds: float = 30) -> None:
    for rate in (50, 5000):
        setup = many_channels(32, f"{rate} Hz", GENTLE, "5 kHz")
        with tempfile.TemporaryDirectory() as folder, Live(setup, Path(folder), speed=1) as live:
            live.heating()
            processes = {"guard": live.guard, "runner": psutil.Process(live.runner.pid)}
            before, began = (
                {name: sum(p.cpu_times()[:2]) for name, p in processes.items()},
                time.monotonic(),
            )
            time.sleep(seconds)
            used = {
                n: (sum(p.cpu_times()[:2]) - before[n]) / (time.monotonic() - began)
                for n, p in processes.items()
            }
            live.runner.terminate()
            reason = live.finish()["tests"][0]["reason"]
            with RunReader(live.run_file) as run:
                times = np.concatenate([block.times for block in run.readings("scanner")])
        dropped = np.round(np.diff(times) * rate - 1).clip(0).sum()
        shares = ", ".join(f"{name} {share:.2f}" for name, share in used.items())
        print(
            f"{rate} readings a second: {len(times)} stored, {dropped:.0f} dropped, ended by {reason}; cores: {shares}"
        )
