"""Writes an export's files: all of them, or none."""

import json
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

from chfrig import __version__
from chfrig.analysis.opening import setup_beside
from chfrig.analysis.stored_run import StoredRun
from chfrig.errors import InputError
from chfrig.output.export.tables import TABLES, build_tables
from chfrig.rig.config.sources import Sources

FORMATS = ("csv", "xlsx", "parquet", "tdms")
ONE_TABLE_A_FILE = ("csv", "parquet")


def export_run(run: StoredRun, out: Path, force: bool) -> dict[str, Any]:
    """What `chfrig export --json` prints."""
    kind = out.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(
            f"{out} must end in .csv, .xlsx, .parquet or .tdms, which sets the format."
        )
    places = dict.fromkeys(TABLES, out)
    if kind in ONE_TABLE_A_FILE:
        places |= {name: out.with_name(f"{out.stem}.{name}{out.suffix}") for name in TABLES[1:]}
    beside = setup_beside(out)
    # The traces' name is claimed even without traces, lest another run's pass for this one's.
    claimed = [*dict.fromkeys(places.values()), beside]
    _check_free(claimed, run.reader.path, force)
    tables, about = build_tables(run), _about(run)
    files = list(dict.fromkeys(places[table.name] for table in tables))
    write = import_module(f"{__package__}.to_{kind}").write
    rows: dict[str, int] = {}
    with _staging(out) as folder:
        for file in files:
            rows |= write(folder / file.name, [t for t in tables if places[t.name] == file], about)
        (folder / beside.name).write_text(json.dumps(_setup(run), indent=2), encoding="utf-8")
        _check_free(claimed, run.reader.path, force)  # writing may have taken minutes
        _swap_in(folder, claimed)
    return {
        "files": [str(file.resolve()) for file in (*files, beside)],
        "simulated": run.reader.provenance.synthetic,
        "sessions": run.reader.provenance.listed(),
        "warnings": run.warnings,
        "tables": {
            name: {"file": str(places[name].resolve()), "rows": n} for name, n in rows.items()
        },
    }


def _check_free(paths: Sequence[Path], run_file: Path, force: bool) -> None:
    if not paths[0].parent.is_dir():
        raise InputError(f"The folder {paths[0].parent} does not exist. Make it first.")
    existing = [path for path in paths if path.exists() or path.is_symlink()]
    for path in existing:
        if path.exists() and path.samefile(run_file):
            raise InputError(f"{path} is the run file itself. Give another name.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give another name.")
    if existing and not force:
        raise InputError(f"{existing[0]} exists. Give another name, or --force to replace it.")


@contextmanager
def _staging(out: Path) -> Iterator[Path]:
    # Not tempfile's folder, whose owner-only access the files would keep on Windows.
    folder = out.with_name(f".chfrig-export-{secrets.token_hex(6)}")
    try:
        folder.mkdir()
        yield folder
    except OSError as error:
        raise InputError(
            f"{out} and its companions cannot be written: {error.strerror or error}. Close any "
            "program that has them open, free some space, or choose another place."
        ) from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _swap_in(folder: Path, paths: Sequence[Path]) -> None:
    """Move the old files out and the new ones in; if any will not move, undo the rest."""
    moves = [(path, folder / f"{at}.old") for at, path in enumerate(paths) if path.exists()]
    moves += [(folder / path.name, path) for path in paths if (folder / path.name).exists()]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


def _about(run: StoredRun) -> dict[str, Any]:
    provenance = run.reader.provenance
    about = {
        "software": f"chfrig {__version__}",
        "rig": run.setup.rig.rig.name,
        "started": run.reader.meta["started"],
        "simulated": provenance.synthetic,
    }
    if provenance.mixed:
        about["simulated_in_part"] = provenance.in_words()
    return about | ({"damage": " ".join(run.warnings)} if run.warnings else {})


def _setup(run: StoredRun) -> dict[str, Any]:
    reader, corrected = run.reader, run.corrected_rig
    recorded = {key: reader.meta.get(key) for key in ("software", "instruments", "simulation")}
    return _about(run) | {
        "emulated": reader.provenance.emulated,
        "sessions": reader.provenance.listed(),
        "metadata": run.setup.metadata,
        "run_file": reader.path.name,
        "recorded_with": recorded,
        "channels": reader.meta["channels"],
        "sources": _portable(reader.sources),
        "corrected_sources": _portable(run.setup.sources) if corrected else None,
    }


def _portable(sources: Sources) -> dict[str, Any]:
    return {key: value for key, value in asdict(sources).items() if key != "folder"}
