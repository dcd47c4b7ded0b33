"""A real `chfrig run` process against emulated instruments, for the benchmarks and the tests."""

import gc
import json
import os
import subprocess
import sys
import threading
import time
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest import SkipTest

import psutil
import tomli_w

from chfrig.drivers.loading import make_driver
from chfrig.rig import switchboard
from chfrig.rig.commands import from_json
from chfrig.rig.config.protocol_file import overlay
from chfrig.rig.config.setup import Setup, load_setup
from chfrig.rig.guard.core import REQUEST
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.emulation import Emulation

STEADY = '[steady]\nwindow = "1.5 s"\nmax_deviation = "1 K"\nmax_drift = "40 K/min"\n'
TO_CHF = STEADY + '[steps]\nstrategy = "fixed"\nfirst = "110 W/cm2"\nsize = "45 W/cm2"\n'
GENTLE = STEADY + '[steps]\nstrategy = "fixed"\nfirst = "20 W/cm2"\nsize = "0.1 W/cm2"\n'


def until(condition: Callable[[], Any], what: str, timeout: float = 40) -> Any:
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert time.monotonic() < deadline, f"never {what}"
        time.sleep(0.005)
    return found


class Live:
    def __init__(self, setup: Setup, folder: Path, speed: float = 6, seed: int = 0) -> None:
        if os.name != "posix":
            raise SkipTest("these runs are stopped and frozen by POSIX signals")
        self.emulation = Emulation(setup, Simulated(seed, speed), any_ports=True)
        self.rig, self.folder = self.emulation.live, folder
        self.files = [str(folder / "rig.toml"), str(folder / "protocol.toml")]
        self.emulation.write_rig(Path(self.files[0]))
        base = tomllib.loads(setup.sources.base_protocol)
        Path(self.files[1]).write_text(
            tomli_w.dumps(overlay(base, tomllib.loads(setup.sources.protocol)))
        )
        self._processes: list[psutil.Process] = []
        self._children: list[subprocess.Popen[str]] = []
        self._closing = threading.Event()
        self._operator = threading.Thread(target=self._operate, daemon=True)
        self._operator.start()

    def __enter__(self) -> "Live":
        gc.disable()  # a full collection of the test process would silence its emulators
        return self

    def __exit__(self, *error: object) -> None:
        gc.enable()
        self.dismiss_operator()
        for endpoint in switchboard.endpoints():  # a guard that has outlived its runner
            if endpoint.run_file and Path(endpoint.run_file).parent == self.folder.resolve():
                with suppress(psutil.NoSuchProcess):
                    self._processes.append(psutil.Process(endpoint.pid))
        for process in self._processes:
            with suppress(psutil.NoSuchProcess):
                for each in (*process.children(), process):
                    each.kill()
        for child in self._children:
            with child:  # closes its pipes, and waits for it
                pass
        self.emulation.close()

    def dismiss_operator(self) -> None:
        self._closing.set()
        self._operator.join()

    def command(self, *words: str, **options: Any) -> subprocess.Popen[str]:
        with (self.folder / "stderr.txt").open("a") as errors:
            options = {
                "stdin": subprocess.DEVNULL,
                "stderr": errors,
                "start_new_session": True,
            } | options
            command = [sys.executable, "-m", "chfrig", *words]
            child = subprocess.Popen(
                command, stdout=subprocess.PIPE, text=True, cwd=self.folder, **options
            )
        self._children.append(child)
        self._processes.append(psutil.Process(child.pid))
        return child

    def start(self, *words: str, **options: Any) -> "Live":
        self.run_file = self.folder / f"run-{len(self._children)}.chf"
        self.runner = self.command(
            "run", *self.files, "--out", str(self.run_file), "--json", *words, **options
        )
        return self

    def heating(self, **options: Any) -> "Live":
        """Start a run, and return once it has had the heater on for a moment."""
        self.start("--yes", **options)
        until(lambda: self.on or self.runner.poll() is not None, "heated")
        assert self.on, self.errors
        self.guard = psutil.Process(self.endpoint("guard").pid)
        self._processes.append(self.guard)
        until(self._heating_recorded, "recorded the heating")
        return self

    def _heating_recorded(self) -> bool:
        """Whether the run file holds half a second of readings with the heater on."""
        with RunReader(self.run_file) as run:
            last = {s: [b.times[-1] for b in run.readings(s)] for s in run.groups}
            asked = [t for b in run.readings(REQUEST.source) for t in b.times[b.values[:, 0] > 0]]
        return (
            bool(asked) and max(max(times, default=0) for times in last.values()) > asked[0] + 0.5
        )

    def set_register(self, instrument: str, output: str, signal: float) -> None:
        """As another program would have left it."""
        driver = make_driver(load_setup(*self.files).wiring.station(instrument).spec)
        driver.open()
        driver.write(output, signal)
        driver.close()

    def endpoint(self, part: str) -> switchboard.Endpoint:
        return until(
            lambda: next((e for e in switchboard.endpoints() if e.part == part), None), f"a {part}"
        )

    def ask(self, command: str, text: str = "") -> dict[str, Any]:
        return (
            switchboard.ask(self.endpoint("runner"), from_json({"command": command, "text": text}))
            or {}
        )

    @property
    def on(self) -> bool:
        return self.rig.switched[-1][1]

    @property
    def errors(self) -> str:
        return (self.folder / "stderr.txt").read_text(encoding="utf-8")

    def time_to_off(self, act: Callable[[], object]) -> float:
        """Seconds from an act until the emulated heater is off."""
        assert self.on, self.errors
        began = time.perf_counter()
        act()
        until(lambda: not self.on, "off", 20)
        return self.rig.switched[-1][0] - began

    def finish(self, timeout: float = 90) -> dict[str, Any]:
        output, _ = self.runner.communicate(timeout=timeout)
        assert "Traceback" not in self.errors, self.errors
        assert output, self.errors
        return json.loads(output) | {"status": self.runner.returncode}

    def _operate(self) -> None:
        while not self._closing.wait(0.2):
            self.emulation.follow_the_run()
