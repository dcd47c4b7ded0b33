"""`chfrig calibrate heat-loss`, and `chfrig calibrate sensors`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chfrig.cli import options
from chfrig.cli.options import optional_amount
from chfrig.cli.printing import emit, table, tell
from chfrig.cli.reader_options import with_reader_options
from chfrig.cli.run import Attended, see_through
from chfrig.errors import InputError

if TYPE_CHECKING:
    from chfrig.formats.logs import ReadOptions
    from chfrig.rig.config.setup import Setup

Out = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The calibration file, if the rig file names none."),
]


def heat_loss(
    rig: options.Rig,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PROTOCOL | RUN FILES]", help="Runs to fit; or conditions to measure at now."
        ),
    ] = None,
    sim: options.Sim = False,
    seed: options.Seed = 0,
    yes: options.Yes = False,
    out: Out = None,
    as_json: options.Json = False,
    attended: Attended = False,
) -> None:
    """Fit the heat loss to single-phase energy balances, from run files or from a new run."""
    asked_at = time.time()
    from chfrig.analysis.calibration.file import without_heat_loss
    from chfrig.analysis.calibration.heat_loss import balances, fit_heat_loss, single_phase_setup
    from chfrig.analysis.calibration.single_phase import check_single_phase
    from chfrig.analysis.stored_run import StoredRun
    from chfrig.rig.config.setup import SIMULATED
    from chfrig.rig.run.session import Session
    from chfrig.rig.runfile.format import default_path, is_run_file
    from chfrig.rig.virtual.clock import Simulated

    if seed and not sim:
        raise InputError("--seed is for a simulated run. Add --sim, or leave it out.")
    runs = [path for path in files or () if is_run_file(path)]
    if files and len(files) > 1 and runs != files:
        raise InputError("Give either run files, or one protocol to measure by.")
    setup = _setup(rig, files[0] if files and not runs else None, heats=not runs)
    if setup.simulated_calibration:  # it is about to be replaced
        setup = without_heat_loss(setup)
    if not runs:
        quiet = single_phase_setup(setup)
        session = Session(quiet, default_path(rig, sim), Simulated(seed) if sim else None, yes)
        ended = see_through(session, asked_at, attended)
        tell(f"Run file: {ended.run_file}", *ended.warnings)
        if not ended.complete:
            tell("The run did not finish, so nothing was fitted.")
            raise typer.Exit(1)
        runs = [ended.run_file]
    found, reductions = [], []
    simulated, warnings = False, list[str]()
    for path in runs:
        with StoredRun(path, setup.sources) as run:
            simulated |= any(run.is_synthetic(each) for each in run.attempts if each.points)
            found += list(balances(run.setup, [p for each in run.attempts for p in each.points]))
            reductions += [point for each in run.attempts for point in run.reduced(each)]
            warnings += run.reader.warnings
    tell(*warnings)
    checks = check_single_phase(setup, reductions)
    if not as_json:  # first, since they need fewer points than the fit
        _show_checks(checks, setup.section.slit_coefficient)
    keys, figures = fit_heat_loss(found, setup.heat_loss.ambient)
    names = ", ".join(path.name for path in runs)
    keys["source"] = f"{names} {SIMULATED}" if simulated else names
    if not as_json:
        loss, doubt = figures["loss_percent"], figures["uncertainty_percent"]
        print(f"Heat loss {loss:.2f} ± {doubt:.2f} % over {len(found)} points:")
        print(
            f"{keys['fraction']} of the power + {keys['conductance']} × (wall − ambient), from {keys['source']}."
        )
    results = {"heat_loss": figures, "single_phase": checks, "simulated": simulated}
    _keep(setup, out, {"heat_loss": keys}, results | {"warnings": warnings}, as_json)


def _show_checks(checks: dict[str, Any], in_use: float) -> None:
    for key, sentence in (
        ("friction_ratio", "The friction factor is {} times that of single-phase theory."),
        ("nusselt_ratio", "The Nusselt number is {} times that of single-phase theory."),
        (
            "slit_coefficient",
            f"The slits' loss coefficient fits as {{}}; the reduction uses {in_use:g}.",
        ),
    ):
        if checks[key] is not None:
            print(sentence.format(f"{checks[key]:.2f} ± {checks[f'{key}_uncertainty']:.2f}"))


@with_reader_options(dates=False)
def sensors(
    reading: "ReadOptions",
    rig: options.Rig,
    file: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Uncorrected readings, a column a channel.")
    ],
    reference: Annotated[str, typer.Option(metavar="COL", help="The reference's column.")],
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME[=COL]", help="Only these.")
    ] = None,
    reference_uncertainty: Annotated[
        str | None, typer.Option(help="Replaces the channels' own.")
    ] = None,
    out: Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit each channel's gain and offset to a reference, by least squares."""
    from chfrig.analysis.calibration.sensors import correction_table, fit_column, pair_columns
    from chfrig.formats.logs import open_log
    from chfrig.formats.units import difference_of

    setup, log = _setup(rig, None, heats=False), open_log(file, reading)
    standard, fits = log.find(reference), {}
    for name, column in pair_columns(setup, log, standard, channel or ()).items():
        kind = setup.gauges[name].kind
        doubt = optional_amount(
            reference_uncertainty, difference_of(kind), "--reference-uncertainty"
        )
        fits[name] = fit_column(log, column, standard, kind, doubt or 0.0)
    tell(*log.notes)
    if not as_json:
        rows = [
            (name, f.points, f"{f.gain:.6f}", f"{f.offset:.6g}", f"{f.scatter:.3g}", f.unit)
            for name, f in fits.items()
        ]
        table(("channel", "points", "gain", "offset", "scatter", "unit"), rows, left=(0, 5))
    tables = {
        name: correction_table(fit, file.name, with_uncertainty=bool(reference_uncertainty))
        for name, fit in fits.items()
    }
    figures = {"channels": {name: fit._asdict() for name, fit in fits.items()}, "notes": log.notes}
    _keep(setup, out, {"channels": tables}, figures, as_json)


def _setup(rig: str, protocol: Path | None, heats: bool) -> "Setup":
    from chfrig.analysis.calibration.file import without_missing_calibration
    from chfrig.rig.config.setup import build_setup
    from chfrig.rig.config.sources import read_sources

    sources = read_sources(rig, protocol).for_tests(heats)
    return build_setup(without_missing_calibration(sources))


def _keep(
    setup: "Setup", out: Path | None, update: dict[str, Any], figures: dict[str, Any], as_json: bool
) -> None:
    from chfrig.analysis.calibration.file import store

    path = store(setup, out, update)
    if as_json:
        emit(figures | {"calibration_file": str(path.resolve())})
    tell(f"Written to {path}.")
    if setup.rig.rig.calibration is None:
        tell(
            f'To use it, add calibration = "{path.name}" under [rig], with the file beside the rig file.'
        )
