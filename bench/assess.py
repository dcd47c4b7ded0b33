"""How long `chfrig assess` takes on the 24,579 NRC points, against 18 points."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NRC = ROOT.parent / "shared" / "data" / "chf" / "nrc-tubes.csv"
SMALL = ROOT / "src" / "chfrig" / "boiling" / "qu-mudawar-2004.csv"
TARGET_S = 10


def timed(*words: object) -> tuple[float, int]:
    """Seconds for a whole process, and the points that it used."""
    command = [sys.executable, "-m", "chfrig", "assess", *map(str, words), "--json"]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - began, json.loads(done.stdout)["points"]


def main() -> None:
    if not NRC.is_file():
        print("Skipped: the NRC table (../shared/data/chf/nrc-tubes.csv) is not there.")
        return
    timed(SMALL, "--rig", "qu-mudawar")  # fills the cache of water's properties
    small, _ = timed(SMALL, "--rig", "qu-mudawar")
    print(f"18 points: {small:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for label, more in (
            (f"scores (target {TARGET_S} s)", ()),
            ("with fit and plot", ("--fit", "--plot", Path(folder, "parity.png"))),
        ):
            seconds, points = timed(NRC, "--fluid", "Water", *more)
            print(f"{points:,} points, {label}: {seconds:.2f} s, {seconds / small:.1f} × as long")
