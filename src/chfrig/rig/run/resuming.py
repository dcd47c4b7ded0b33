"""Going on with a stored campaign: by which files, and with whose consent."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any

from chfrig.drivers.catalogue import CATALOGUE
from chfrig.errors import InputError
from chfrig.rig.config.differences import differences, unsafe_to_change
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.config.sources import Sources, read_sources
from chfrig.rig.run.bench import Watch
from chfrig.rig.run.session import Past, Session, describe
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.virtual.clock import Simulated

MOST_SHOWN = 12


def resumed(
    path: Path,
    yes: bool,
    speed: float | None = None,
    rig: str | None = None,
    agrees: Callable[[str], bool] = lambda question: False,
    attended: bool = False,
) -> Session:
    """Nothing that the file names is imported or run unless the user `agrees`, or says `yes`."""
    with RunReader(path) as run:
        _refuse_damage(run)
        stored, simulated, start = run.latest_sources, None, run.last_time() + 1
        if table := run.meta.get("reduced_from"):
            raise InputError(
                f"{path} was reduced from the table {table}, and holds no campaign to go on with. "
                "Nothing was powered. To test the rig, use `chfrig run`."
            )
        if stored.monitoring:
            raise InputError(f"{path} only monitored its rig, and has no test to go on with.")
        setup = build_setup(stored)
        if rig:
            setup, changes = _with_rig(run, setup, rig)
            edits = [f"This run goes on by {rig}: {_listed(changes)}."] if changes else []
        else:
            edits = list(_edited_since(stored))
        if run.simulated:
            afresh = {"faults": (), "speed": speed, "attended": attended}
            simulated = Simulated(**run.meta["simulation"] | afresh)
        else:  # the run's clock goes on through the break
            began = datetime.fromisoformat(run.meta["started"]).timestamp()
            start = max(start, time.time() - began)
        sessions = [each for each in run.provenance.sessions if each.time < start]
        past = Past(run.results(), start, edits, bool(rig and edits), sessions)
    code = list(_stored_code(setup, run.simulated, own_rig=bool(rig)))
    if code and not yes:
        folder = setup.sources.folder or "."
        shown = "".join(f"\n  {each}" for each in code)
        question = f"Resuming {path} would run what is named in it, from {folder!r}:{shown}"
        if not agrees(question):
            raise InputError(f"{question}\nNothing was run. If you trust it, add --yes.")
    watch = Watch(attended=True, starts=True) if attended else None
    return Session(setup, path, simulated, yes, past, watch)


def _refuse_damage(run: RunReader) -> None:
    """What is lost may be a crisis that the section has been through. The reader names it."""
    run.check(pages=True)
    if run.warnings:
        done = sorted({result.test + 1 for result, _ in run.results() if result.is_finished})
        raise InputError(
            f"A damaged file is not added to, and nothing was powered. Resume a sound copy of "
            f"{run.path.name}, or start a new run for the tests that are left. Tests known to be "
            f"finished: {', '.join(map(str, done)) or 'none'}."
        )


def _stored_code(setup: Setup, simulated: bool, own_rig: bool) -> Iterator[str]:
    """Each is quoted, so that no control character can hide a part of it."""
    if not simulated and setup.protocol.notify:
        yield f"the command {setup.protocol.notify.command!r}"
    if own_rig:
        return
    if simulated and setup.rig.simulation.plant:
        yield f"the model {setup.rig.simulation.plant!r}"
    for keys in () if simulated else setup.rig.instruments.values():
        if keys.driver not in CATALOGUE:
            yield f"the driver {keys.driver!r}"
        if keys.visa_library not in (None, "", "@py", "@ivi"):
            yield f"the VISA library {keys.visa_library!r}"


def _edited_since(stored: Sources) -> Iterator[str]:
    if stored.folder is None:  # a preset
        return
    for name, text, offer in (
        (stored.rig_name, stored.rig, "To take them, stop and resume with --rig."),
        (stored.protocol_name, stored.protocol, "To take them, start a new run."),
        *((n, t, "To take them, start a new run.") for n, t in stored.attachments.items()),
    ):
        # Only its name is used: the run may have begun in another folder, or on Windows.
        file = Path(stored.folder) / (name if name in stored.attachments else _leaf(name))
        if not (text and file.is_file()):
            continue
        try:
            changes = differences(text, replace(stored, attachments={}).attachment(str(file)))
        except InputError:
            changes = ["it can no longer be read"]
        if changes:
            yield (
                f"{file} has been edited since this run began, and the run goes on WITHOUT these "
                f"changes: {_listed(changes)}. {offer}"
            )


def _leaf(name: str) -> str:
    return PureWindowsPath(name).name


def _with_rig(run: RunReader, stored: Setup, rig: str) -> tuple[Setup, list[str]]:
    old, new = stored.sources, read_sources(rig)
    sources = replace(old, rig_name=new.rig_name, rig=new.rig, folder=new.folder)
    setup = build_setup(replace(sources, attachments=dict(old.attachments)))
    refused = unsafe_to_change(old.rig, new.rig)
    if not refused and _layout(describe(setup, None)) != _layout(run.meta):
        refused = ["the order of the channels, or how often they are read"]
    if refused:
        raise InputError(
            f"{rig}: a campaign cannot go on with these changes, since its stored readings would "
            f"then mean two things: {_listed(refused)}. Undo them or start a new run; `export "
            "--rig` and `report --rig` reduce a run again by a corrected file."
        )
    return setup, differences(old.rig, new.rig)


def _layout(meta: dict[str, Any]) -> list[object]:
    return [(each["name"], each["source"], each["period"]) for each in meta["channels"]]


def _listed(changes: list[str]) -> str:
    more = [f"and {len(changes) - MOST_SHOWN} more"] if len(changes) > MOST_SHOWN else []
    return "; ".join([*changes[:MOST_SHOWN], *more])
