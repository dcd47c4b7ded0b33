"""calibrate heat-loss and calibrate sensors."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chfrig.rig.cli import common, running
from chfrig.rig.cli.common import amount, emit, table, tell
from chfrig.rig.errors import InputError, suggest

if TYPE_CHECKING:
    from chfrig.protocols.readings import Array
    from chfrig.rig.config.setup import Setup

Out = Annotated[Path | None, typer.Option(help="The calibration file, if the rig file names none.")]


def heat_loss(
    rig: common.Rig,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PROTOCOL | RUN FILES]", help="Runs to fit; or conditions to measure at now."
        ),
    ] = None,
    sim: running.Sim = False,
    seed: running.Seed = 0,
    yes: running.Yes = False,
    out: Out = None,
    as_json: common.Json = False,
) -> None:
    """Fit the heat loss to single-phase energy balances, from run files or from a new run."""
    asked_at = time.time()
    from chfrig.rig import calibration
    from chfrig.rig.runfile.format import default_path, is_run_file
    from chfrig.rig.session import Session
    from chfrig.rig.simulation import Simulated
    from chfrig.rig.stored import StoredRun

    runs = [path for path in files or () if is_run_file(path)]
    if files and len(files) > 1 and runs != files:
        raise InputError("Give either run files, or one protocol to measure by.")
    setup = _setup(rig, files[0] if files and not runs else None)
    if not runs:
        quiet = calibration.single_phase_setup(setup)
        ended = running.watch(
            Session(quiet, default_path(rig, sim), Simulated(seed) if sim else None, yes), asked_at
        )
        tell(f"Run file: {ended.run_file}", *ended.warnings)
        if not ended.complete:
            tell("The run did not finish, so nothing was fitted.")
            raise typer.Exit(1)
        runs = [ended.run_file]
    found: list[calibration.Balance] = []
    simulated = False
    for path in runs:
        with StoredRun(path, setup.sources) as run:
            simulated |= run.reader.simulated
            found += calibration.balances(
                run.setup, [p for each in run.attempts for p in each.points]
            )
    keys, figures = calibration.fit_heat_loss(found, setup.heat_loss.ambient)
    keys["source"] = ", ".join(path.name for path in runs) + " (SIMULATED)" * simulated
    if not as_json:
        print(
            "Heat loss {loss_percent:.2f} ± {uncertainty_percent:.2f} % over {points} points:".format(
                **figures
            )
        )
        print(
            f"{keys['fraction']} of the power + {keys['conductance']} × (wall − ambient), from {keys['source']}."
        )
    _keep(setup, out, {"heat_loss": keys}, {"heat_loss": figures, "simulated": simulated}, as_json)


def sensors(
    context: typer.Context,
    rig: common.Rig,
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
    as_json: common.Json = False,
    decimal: common.Decimal = None,
    separator: common.Separator = None,
    encoding: common.Encoding = None,
    sheet: common.Sheet = None,
    header_line: common.HeaderLine = None,
) -> None:
    """Fit each channel's gain and offset to a reference, by least squares."""
    from chfrig.rig import calibration
    from chfrig.rig.config.channels import DIFFERENCES
    from chfrig.rig.logs import Column, open_log
    from chfrig.rig.units import kind_of, to_si

    setup, log = _setup(rig, None), open_log(file, common.read_options(context))
    standard = log.find(reference)
    if not standard.unit:
        raise InputError(
            f"{file}: column {standard.header!r} has no unit. Put it in the header, as in 'reference (degC)'."
        )
    pairs = {
        name: log.find(column or name)
        for name, _, column in (each.partition("=") for each in channel or ())
    }
    named = {c.name: c for c in log.columns if c is not standard and c.name in setup.rig.channels}
    pairs = pairs or {
        n: c for n, c in named.items() if setup.gauges[n].kind == kind_of(standard.unit)
    }
    if not pairs:
        raise InputError(
            f"{file}: no column is named after a channel of the reference's kind. Give --channel NAME=COL."
        )

    def in_si(column: Column, kind: str) -> "Array":
        return to_si(log.read([column])[:, 0], column.unit or standard.unit or "", kind)

    fits, tables = {}, {}
    for name, column in pairs.items():
        if name not in setup.rig.channels:
            raise InputError(
                f"--channel: {rig} has no channel {name!r}. {suggest(name, setup.rig.channels)}"
            )
        kind, typed = setup.gauges[name].kind, reference_uncertainty
        doubt = (
            amount(typed, DIFFERENCES.get(kind, kind), "--reference-uncertainty") if typed else 0.0
        )
        try:
            fits[name] = calibration.fit_sensor(
                kind, in_si(column, kind), in_si(standard, kind), doubt
            )
        except InputError as error:
            raise InputError(f"{file}: column {column.header!r}: {error}.") from None
        tables[name] = calibration.correction_table(kind, fits[name], file.name, bool(typed))
    tell(*log.notes)
    if not as_json:
        rows = [
            (n, f["points"], f"{f['gain']:.6f}", tables[n]["offset"], f"{f['scatter']:.3g}")
            for n, f in fits.items()
        ]
        table(("channel", "points", "gain", "offset", "scatter"), rows)
    _keep(setup, out, {"channels": tables}, {"channels": fits}, as_json)


def _setup(rig: str, protocol: Path | None) -> "Setup":
    from chfrig.rig.calibration import without_missing_calibration
    from chfrig.rig.config.setup import build_setup
    from chfrig.rig.config.sources import read_sources

    return build_setup(without_missing_calibration(read_sources(rig, protocol)))


def _keep(
    setup: "Setup", out: Path | None, update: dict[str, Any], figures: dict[str, Any], as_json: bool
) -> None:
    from chfrig.rig.calibration import store

    path = store(setup, out, update)
    if as_json:
        emit(figures | {"calibration_file": str(path.resolve())})
    tell(f"Written to {path}.")
    if setup.rig.rig.calibration is None:
        tell(
            f'To use it, add calibration = "{path.name}" under [rig], with the file beside the rig file.'
        )
