"""Each row of the safety table as something to do to a live run."""

import os
import signal
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from chfrig.rig import switchboard
from chfrig.rig.commands import Stop
from chfrig.rig.runfile.reader import RunReader
from tests.support.cases import preset
from tests.support.live import GENTLE, Live, until

NO_RETRIES = "[campaign]\nretries = 0\n"
WATCHDOG = ('"keysight-n5700"', '"keysight-n7900"')


def force(input: str, signal: float) -> Callable[[Live], None]:
    return lambda live: live.rig.ports["scanner"].forced.update({input: signal})


def silence(live: Live) -> None:
    live.rig.ports["scanner"].slowness = float("inf")


def kill_both(live: Live) -> None:
    live.runner.send_signal(signal.SIGSTOP)
    live.guard.kill()
    live.runner.kill()


# By name: what happens, the reason that the run gives if it lives, and the seconds allowed.
# Faults in a reading are timed from the fault itself, so they include the wait for the next scan.
ROWS: dict[str, tuple[Callable[[Live], object], str | None, float]] = {
    "wall limit": (force("104", 250.0), "temperature_limit", 0.255),
    "open thermocouple": (force("104", float("nan")), "sensor_fault", 0.255),
    "dead transducer": (force("107", 0.0), "sensor_fault", 0.255),
    "silent scanner": (silence, "instrument_silent", 0.77),
    "Ctrl-C": (lambda live: os.killpg(live.runner.pid, signal.SIGINT), "stop", 0.05),
    "SIGTERM to the runner": (lambda live: live.runner.terminate(), "stop", 0.05),
    "closed terminal": (lambda live: os.killpg(live.runner.pid, signal.SIGHUP), "stop", 0.05),
    "stop command": (
        lambda live: switchboard.stop([live.endpoint("guard")], Stop("a test")),
        "stop",
        0.05,
    ),
    "runner killed": (lambda live: live.runner.kill(), None, 0.1),
    "runner frozen": (lambda live: live.runner.send_signal(signal.SIGSTOP), None, 2.0),
    "guard killed": (lambda live: live.guard.kill(), "guard_lost", 1.0),
    "guard frozen": (lambda live: live.guard.suspend(), "guard_lost", 1.0),
    "both killed": (kill_both, None, 2.1),
}


def rig_for(row: str, folder: Path) -> Live:
    edits = [WATCHDOG] if row == "both killed" else []
    return Live(preset("qu-mudawar", GENTLE + NO_RETRIES, *edits), folder)


FAST = ('rate = "4 Hz"', 'rate = "10 Hz"\nnplc = 0.2')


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
