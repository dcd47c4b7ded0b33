"""How long 100-point design sweeps take, start-up included."""

import os
import subprocess
import sys
import tempfile
import time

COMMON = ("design", "--fluid=water", "--channel-height=800 um", "--points=100", "--json")
FLOWS = ("--channel-width=100 um", "--fin-width=100 um", "--flow=10..800 ml/min")
FINS = ("--channel-width=40..1000 um", "--heat-flux=500 W/cm2", "--flow=100 ml/min")


def seconds(options: tuple[str, ...], **environment: str) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "chfrig", *COMMON, *options]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def main() -> None:
    seconds(FLOWS)  # fills the cache of properties
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "flow": FLOWS,
            "flow, with a plot": (*FLOWS, f"--plot={folder}/plot.png"),
            "channel width": FINS,
        }
        for name, options in cases.items():
            print(f"{name}: {sorted(seconds(options) for _ in range(3))[1]:.1f} s (target 5 s)")
        if sys.platform == "linux":
            print(f"flow, first use of the fluid: {seconds(FLOWS, XDG_CACHE_HOME=folder):.1f} s")
