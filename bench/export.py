"""Time and memory of an export, as the run grows."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil

from chfrig.protocols.readings import Block
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.runfile.writer import RunWriter

CHFRIG = (sys.executable, "-m", "chfrig")
STREAMED = ("csv", "parquet", "tdms")
CASES = {
    3_000: ("xlsx",),
    30_000: ("xlsx",),
    300_000: STREAMED,
    3_000_000: (*STREAMED, "xlsx"),  # too long for a sheet
}
BLOCK_ROWS = 1000


def long_run(like: Path, path: Path, rows: int) -> None:
    """Noise on the channels of another run, at 10 Hz."""
    noise = np.random.default_rng(0)
    with RunReader(like) as run, closing(RunWriter(path, run.meta)) as writer:
        widths = {source: len(group) for source, group in run.groups.items() if group[0].period}
        for first in range(0, rows, BLOCK_ROWS):
            times = np.arange(first, first + BLOCK_ROWS) / 10
            writer.write(
                [Block(s, times, noise.normal(350, 1, (BLOCK_ROWS, n))) for s, n in widths.items()]
            )


def measure(*words: str | Path) -> tuple[int, float, float]:
    """A command's exit status, seconds and peak megabytes."""
    began, peak = time.monotonic(), 0
    process = psutil.Popen([*CHFRIG, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    return process.returncode, time.monotonic() - began, peak / 1e6


def main() -> None:
    print(f"12 channels, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as name:
        folder, first = Path(name), {}
        subprocess.run([*CHFRIG, "demo", "--out", folder / "demo"], capture_output=True, check=True)
        for rows, kinds in CASES.items():
            long_run(folder / "demo", run := folder / f"{rows}.chf", rows)
            for kind in kinds:
                status, seconds, peak = measure("export", run, out := folder / f"{rows}.{kind}")
                ratio = peak / first.setdefault(kind, peak)
                size = f"exit {status}" if status else f"{out.stat().st_size / 1e6:.0f} MB written"
                print(
                    f"{kind:8}{rows:10,} rows {seconds:6.1f} s {peak:5.0f} MB of memory "
                    f"({ratio:.2f} × the shortest), {size}"
                )
                out.unlink(missing_ok=True)
