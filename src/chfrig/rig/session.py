"""One run from start to end: its file, its rig, and the ways in for commands and signals."""

import platform
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from chfrig import __version__
from chfrig.protocols.campaign import Campaign
from chfrig.protocols.records import Event
from chfrig.rig.config.setup import Setup
from chfrig.rig.link import Link
from chfrig.rig.precheck import cautions
from chfrig.rig.runfile.format import SUFFIX
from chfrig.rig.runfile.recorder import Recorder
from chfrig.rig.runfile.writer import Finished, RunWriter, claim
from chfrig.rig.runner import Observer, Runner
from chfrig.rig.simulation import Simulated, SimulatedLink

STOP_SIGNALS = [
    getattr(signal, n)
    for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, n)
]
LIBRARIES = ("numpy", "CoolProp", "pyvisa", "pyvisa-py", "nidaqmx", "pymodbus")


@dataclass(frozen=True)
class Ended:
    run_file: Path
    simulated: bool
    finished: list[Finished]
    complete: bool  # every test ran, and neither a fault nor a stop ended the run
    warnings: list[str]


def default_path(setup: Setup, simulated: bool) -> Path:
    name = f"{Path(setup.sources.rig_name).stem}{'-sim' * simulated}-{datetime.now():%Y%m%d-%H%M%S}"
    candidates = (Path(f"{name}{f'-{n}' * (n > 1)}{SUFFIX}") for n in range(1, 10_000))
    return next(path for path in candidates if not path.exists())


def describe(setup: Setup, simulated: Simulated | None) -> dict[str, Any]:
    """What a run file says of itself."""
    channels = [
        {
            "name": c.name,
            "source": c.source,
            "role": c.role,
            "kind": setup.gauges[c.name].kind,
            "period": c.period if c.period < float("inf") else None,
        }
        for c in setup.plan.channels
    ]
    return {
        "started": datetime.now().astimezone().isoformat(),
        "simulated": simulated is not None,
        "simulation": simulated and asdict(simulated),
        "software": {
            "chfrig": __version__,
            "python": platform.python_version(),
            "system": platform.platform(),
        }
        | {name: version(name) for name in LIBRARIES},
        "sources": asdict(setup.sources),
        "channels": channels,
    }


@contextmanager
def stopping_on_signals(link: Link) -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        link.trip("stop", f"stopped by {signal.Signals(number).name}")

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Session:
    """Everything is made ready here, with the heater off; `run` then sees it through."""

    def __init__(self, setup: Setup, path: Path, simulated: Simulated | None) -> None:
        self.setup, self.path, self.simulated = setup, path, simulated

    def run(
        self, observers: Sequence[Observer] = (), started: Callable[[Runner], None] | None = None
    ) -> Ended:
        setup = self.setup
        assert self.simulated
        campaign = Campaign(setup.plan)
        link = SimulatedLink(setup, self.simulated, campaign.conditions)
        claim(self.path)
        meta = describe(setup, self.simulated)
        recorder = Recorder(RunWriter(self.path, meta), meta)
        runner = Runner(setup, campaign, link, True, recorder, observers)
        with ExitStack() as stack:
            stack.enter_context(stopping_on_signals(link))
            stack.callback(recorder.close)
            runner.announce([Event(0.0, "warning", text) for text in cautions(setup)])
            if started:
                started(runner)
            finished = runner.run()
        return Ended(self.path, True, finished, campaign.halt is None, [])
