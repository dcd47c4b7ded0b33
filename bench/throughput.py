"""Rows of 16 channels checked and stored a second, beside the peers that are installed."""

import io
import tempfile
import time
from contextlib import redirect_stdout
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench.spread import spread
from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.readings import Block
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.guard.core import GuardCore
from chfrig.rig.run.session import describe
from chfrig.rig.runfile.recorder import Recorder
from chfrig.rig.runfile.writer import RunWriter
from tests.support.cases import many_channels

NAMES = [f"c{n}" for n in range(16)]
SIGNALS = [120.0] * 4 + [30, 100, 2.13, 2.7, 2.3] + [120.0] * 7


def ours(folder: Path, block: int, count: int) -> float:
    """Converted, through every limit and the excursion criterion, and committed to the run file."""
    setup = many_channels(16, "5 kHz")
    station, meta = setup.wiring.station("scanner"), describe(setup, None)
    signals = np.random.default_rng(0).normal(1, 3e-4, (count, 16)) * SIGNALS
    guard, engine = GuardCore(setup.guard, 0.0), Engine(setup.plan)
    recorder = Recorder(RunWriter(folder / f"{block}.chf", meta), meta)
    guard.feed(Block("supply", np.zeros(1), np.array([[63.0, 7.9, 0.0]])), 0.0)
    began = time.perf_counter()
    for first in range(0, count, block):
        rows = Block(
            "scanner",
            np.arange(first, first + block) / 5000,
            station.convert(signals[first : first + block]),
        )
        guard.feed(rows, 0.0)
        guard.demand(Demand(500.0), 0.0)
        engine.feed(rows)
        recorder.add(guard.report(0.0).blocks)
    recorder.close()
    assert guard.interlock.power == 500 and not recorder.failure
    return count / (time.perf_counter() - began)


def pymeasure(folder: Path, count: int = 50_000) -> float:
    from pymeasure.experiment import Procedure, Results, Worker

    class Logging(Procedure):
        DATA_COLUMNS = NAMES

        def execute(self):
            for row in np.random.default_rng(0).normal(120, 0.03, (count, 16)).tolist():
                assert max(row) < 200
                self.emit("results", dict(zip(NAMES, row, strict=True)))

    worker = Worker(Results(Logging(), str(folder / "pymeasure.csv")))
    began = time.perf_counter()
    worker.start()
    worker.join(600)
    return count / (time.perf_counter() - began)


def qcodes(folder: Path, count: int = 4000) -> float:
    from qcodes.dataset import (
        Measurement,
        initialise_or_create_database_at,
        load_or_create_experiment,
    )

    initialise_or_create_database_at(folder / "qcodes.db")
    measurement = Measurement(load_or_create_experiment("bench", "none"))
    measurement.register_custom_parameter("time")
    for name in NAMES:
        measurement.register_custom_parameter(name, setpoints=["time"])
    began = time.perf_counter()
    with redirect_stdout(io.StringIO()), measurement.run() as saver:
        for number, row in enumerate(
            np.random.default_rng(0).normal(120, 0.03, (count, 16)).tolist()
        ):
            assert max(row) < 200
            saver.add_result(("time", number), *zip(NAMES, row, strict=True))
    return count / (time.perf_counter() - began)


def bluesky(folder: Path, count: int = 1000) -> float:
    from bluesky import RunEngine, plans
    from ophyd import Signal

    engine, signals = (
        RunEngine(context_managers=[]),
        [Signal(name=name, value=120.0) for name in NAMES],
    )
    began = time.perf_counter()
    with (folder / "bluesky.txt").open("w") as file:
        engine(plans.count(signals, count), lambda name, document: file.write(f"{document}\n"))
    return count / (time.perf_counter() - began)


def main(rounds: int = 5) -> None:
    """A shared machine's speed drifts, so PyMeasure is run again beside each round of ours."""
    sizes = ((1, 50_000), (50, 500_000), (500, 1_000_000), (5000, 2_000_000))
    peer, rates, theirs = find_spec("pymeasure") is not None, [], []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as name:
            theirs.append(pymeasure(Path(name)) if peer else np.nan)
            rates.append([ours(Path(name), block, count) for block, count in sizes])
    with tempfile.TemporaryDirectory() as name:
        peers = {"pymeasure": np.median(theirs)} if peer else {}
        peers |= {p.__name__: p(Path(name)) for p in (qcodes, bluesky) if find_spec(p.__name__)}
    listed = "; ".join(f"{name} {rate:,.0f}" for name, rate in peers.items())
    print(listed, "rows a second, one at a time")
    for (block, _), found in zip(sizes, np.transpose(rates), strict=True):
        ratio = f", {spread(found / theirs, '.2f')} × PyMeasure" if peer else ""
        print(f"chfrig in blocks of {block}: {np.median(found):,.0f} rows a second{ratio}")
