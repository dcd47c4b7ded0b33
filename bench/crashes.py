"""kill -9 at random moments: the run file opens, and lacks little."""

import random
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from bench.cases import preset, spread
from bench.live import GENTLE, Live, until
from chfrig.rig.runfile.reader import RunReader

FAST = ('rate = "4 Hz"', 'rate = "10 Hz"')


def crash(live: Live, delay: float) -> tuple[float, int]:
    """Seconds of readings missing from the end of the file, and scans missing before that."""
    live.start("--yes")
    clock, asked = until(lambda: live.ask("status").get("time"), "a status"), time.perf_counter()
    time.sleep(delay)
    live.runner.kill()
    killed = clock + time.perf_counter() - asked
    live.runner.communicate()
    until(lambda: not live.on, "off")
    with RunReader(live.run_file) as run:
        run.check()
        times = [t for block in run.readings("scanner") for t in block.times]
    gaps = sum(later - earlier > 0.5 for earlier, later in pairwise(times))
    return killed - times[-1], gaps


def main(moments: int = 100) -> None:
    chance = random.Random(0)
    with (
        tempfile.TemporaryDirectory() as folder,
        Live(preset("qu-mudawar", GENTLE, FAST), Path(folder)) as live,
    ):
        lacking, gaps = zip(
            *(crash(live, chance.uniform(0.3, 3.0)) for _ in range(moments)), strict=True
        )
    print(f"{moments} files opened, with {sum(gaps)} gaps, at 10 scans a second")
    print(f"last stored reading: {spread(lacking, '.3f')} s before the kill")
