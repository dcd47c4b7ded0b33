"""The names that `import chfrig` offers. docs/python.md describes them."""

from dataclasses import dataclass, field
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import warn

from chfrig.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    from chfrig.output.export.table import Table


@dataclass(frozen=True, eq=False)
class Run:
    """A run's tables. Each frame's `attrs["units"]` gives its columns' units."""

    path: Path
    simulated: bool
    readings: "DataFrame" = field(repr=False)
    points: "DataFrame" = field(repr=False)
    results: "DataFrame" = field(repr=False)
    events: "DataFrame" = field(repr=False)
    traces: "DataFrame" = field(repr=False)
    warnings: tuple[str, ...] = ()  # of damage to the file


def open_run(path: str | PathLike[str], rig: str | PathLike[str] | None = None) -> Run:
    """Read a run file into pandas frames; with `rig`, reduce it by that corrected rig file."""
    from chfrig.analysis.stored_run import StoredRun
    from chfrig.output.export.tables import build_tables

    with StoredRun(Path(path), None if rig is None else Path(rig)) as run:
        frames = {table.name: _frame(table) for table in build_tables(run)}
        frames.setdefault("traces", frames["readings"].iloc[:0].copy())
        synthetic, damage = run.reader.provenance.synthetic, tuple(run.warnings)
    for text in damage:
        warn(text, stacklevel=2)
    return Run(Path(path), synthetic, **frames, warnings=damage)


def simulate(
    rig: str | PathLike[str], protocol: str | PathLike[str] | None = None, seed: int = 0
) -> list[dict[str, Any]]:
    """The `tests` of `chfrig run RIG PROTOCOL --sim --json`. No file is written."""
    from chfrig.analysis.stored_run import latest
    from chfrig.rig.config.setup import load_setup
    from chfrig.rig.run import rehearsal
    from chfrig.rig.runfile.writer import Finished
    from chfrig.rig.virtual.clock import Simulated

    given: object = seed
    if not isinstance(given, Integral) or int(given) < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number, 0 or above.")
    setup = load_setup(Path(rig), None if protocol is None else Path(protocol))
    items: list[object] = []
    rehearsal.simulate(setup, Simulated(int(seed)), [items.append])
    tests = latest([item.summary for item in items if isinstance(item, Finished)])
    return [test.to_json() for test in tests]


def _frame(table: "Table") -> "DataFrame":
    import pyarrow as pa

    frame: DataFrame = pa.Table.from_batches(table.batches(), table.schema).to_pandas()
    frame.attrs["units"] = {each.name: each.unit for each in table.fields if each.unit}
    return frame
