"""Puts a run's report together, and writes it without harming any other file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

from jinja2 import Environment, PackageLoader, StrictUndefined

from chfrig.analysis.stored_run import StoredRun
from chfrig.errors import InputError, count
from chfrig.output import wording
from chfrig.output.report import provenance, tables
from chfrig.output.report.chapters import Chapter, chapters
from chfrig.output.report.pictures import Gallery

SIGNATURE = b'<meta name="generator" content="chfrig report">'
UNFINISHED = "No result: the run broke off in this test, or is still going"
DAMAGED = "No result can be given: the run file is damaged"


def write_report(run: StoredRun, out: Path, figures: Path | None = None) -> dict[str, Any]:
    """Returns what `--json` gives."""
    _check_destination(out, run.reader.path)
    run.reader.check()
    found = chapters(run)
    standing = sorted((c for c in found if not c.superseded), key=lambda c: c.attempt.test)
    if figures:
        if figures.is_file():
            raise InputError(f"--figures: {figures} is a file. Name a folder.")
        figures.mkdir(parents=True, exist_ok=True)
    gallery = Gallery(run, figures / out.stem if figures else None)
    _replace(out, _render(run, found, standing, gallery))
    return {
        "report_file": str(out.resolve()),
        "figure_files": [str(path.resolve()) for path in gallery.saved],
        "simulated": run.reader.simulated,
        "emulated": run.reader.provenance.emulated,
        "warnings": run.warnings,
        "tests": [
            {**c.summary.to_json(), "uncertainty_budget_w_m2": c.budget and c.budget._asdict()}
            for c in standing
            if c.summary
        ],
    }


def _render(
    run: StoredRun, found: Sequence[Chapter], standing: Sequence[Chapter], gallery: Gallery
) -> str:
    environment = Environment(
        loader=PackageLoader("chfrig.output.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        run=run,
        chapters=found,
        standing=standing,
        events=run.reader.events(),
        tally=_tally(standing, len(run.recorded_setup.plan.tests)),
        headline=_headline,
        where=_where,
        remarks=_remarks,
        doubts=wording.doubts,
        gallery=gallery,
        tables=tables,
        provenance=provenance,
    )


def _tally(standing: Sequence[Chapter], planned: int) -> str:
    counts = Counter(
        wording.OUTCOMES[c.summary.outcome] if c.summary else c.no_outcome for c in standing
    )
    counts["not begun"] = planned - len(standing)
    parts = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
    return f"{count(planned, 'test')}: {parts}"


def _headline(chapter: Chapter) -> str:
    missing = DAMAGED if chapter.damaged else UNFINISHED
    return wording.headline(chapter.summary) if chapter.summary else missing


def _where(chapter: Chapter) -> str:
    quality = chapter.summary.inlet_quality if chapter.summary else None
    return wording.conditions(chapter.conditions, quality, chapter.pool)


def _remarks(chapter: Chapter) -> Iterator[str]:
    if chapter.summary:
        yield from wording.particulars(chapter.summary)
    if not chapter.reductions:
        yield "No steady point was recorded."
    noted: dict[str, list[str]] = {}
    for number, reduction in enumerate(chapter.reductions, start=1):
        for note in reduction.notes:
            noted.setdefault(note, []).append(str(number))
    for note, numbers in noted.items():
        everywhere = len(numbers) == len(chapter.reductions)
        yield f"At {'every point' if everywhere else 'point ' + ', '.join(numbers)}: {note}"


def _check_destination(out: Path, run_file: Path) -> None:
    if out.exists() and out.samefile(run_file):
        raise InputError(f"{out} is the run file itself. Give the report another name.")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name must end in .html. For a PDF, print the page.")
    if not out.parent.is_dir():
        raise InputError(f"{out}: the folder {out.parent} does not exist. Make it first.")
    if out.exists() and not _is_report(out):
        raise InputError(f"{out} exists, and is not a chfrig report. Give another name.")


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return SIGNATURE in file.read(200)


def _replace(out: Path, page: str) -> None:
    """An earlier report stays whole until the new one is."""
    partial = out.with_name(f".{out.name}.{uuid4().hex[:8]}")
    try:
        partial.write_bytes(page.encode(errors="replace"))
        partial.replace(out)
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)
