"""replay, curve and inspect."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from chfrig.rig.cli import common
from chfrig.rig.cli.common import amount, emit, figure, table, tell
from chfrig.rig.cli.reporting import noting_missing_letters
from chfrig.rig.errors import InputError

Time = Annotated[str | None, typer.Option(metavar="COL", help="The time column, if not found.")]
Rate = Annotated[str | None, typer.Option(help='Rows a second, for a log with no times: "10 Hz".')]
GradientBelow = Annotated[str | None, typer.Option(help='The threshold; "1 W/cm2K" if not given.')]
MOST_EVENTS_SHOWN = 60


def replay(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="LOG", help="A log or a run file.")],
    more_walls: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    wall: Annotated[
        list[str] | None, typer.Option(metavar="COL...", help="Wall temperatures.")
    ] = None,
    time: Time = None,
    rate: Rate = None,
    power: Annotated[str | None, typer.Option(metavar="COL", help="Power, or heat flux.")] = None,
    voltage: Annotated[str | None, typer.Option(metavar="COL", help="The heater's volts.")] = None,
    current: Annotated[str | None, typer.Option(metavar="COL", help="The heater's amps.")] = None,
    tsat: Annotated[str | None, typer.Option(help='Saturation temperature: "100 degC".')] = None,
    area: Annotated[str | None, typer.Option(help="The heated area, for the gradient.")] = None,
    excursion: Annotated[str | None, typer.Option(help='The rise; "3 K" if not given.')] = None,
    gradient_below: GradientBelow = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the events: .pdf, .png or .svg.")
    ] = None,
    as_json: common.Json = False,
    decimal: common.Decimal = None,
    separator: common.Separator = None,
    encoding: common.Encoding = None,
    date_order: common.DateOrder = None,
    sheet: common.Sheet = None,
    header_line: common.HeaderLine = None,
) -> None:
    """Pass a recorded log or run file through the live detectors."""
    from chfrig.rig import replay as replaying
    from chfrig.rig.recorded import SIMULATED, criteria_of, find_columns, open_recorded

    if bool(voltage) != bool(current) or (power and voltage):
        raise InputError("Give either --power, or both --voltage and --current.")
    if plot:
        _check_plot(plot, file)
    with open_recorded(file, common.read_options(context)) as (log, setup):
        walls = [*(wall or []), *(more_walls or [])]
        columns = find_columns(
            log, setup, walls, [name for name in (power, voltage, current) if name]
        )
        columns = replace(
            columns,
            time=log.find(time) if time and not (setup and log.time_column is None) else None,
            rate=amount(rate, "frequency", "--rate") if rate else None,
        )
        criteria = replaying.adjusted(
            criteria_of(setup) if setup else replaying.Criteria(),
            columns,
            saturation=amount(tsat, "temperature", "--tsat") if tsat else None,
            area=amount(area, "area", "--area") if area else None,
            rise=amount(excursion, "temperature_difference", "--excursion") if excursion else None,
            threshold=_threshold(gradient_below),
        )
        replayed = replaying.replay(log, columns, criteria)
        if plot:
            from chfrig.rig.figures.replayed import replay_figure
            from chfrig.rig.figures.style import save

            with noting_missing_letters():
                save(replay_figure(log, columns, replayed, SIMULATED in log.notes), plot)
    tell(*replayed.notes)
    if as_json:
        events = [
            {"kind": e.kind, "time_s": round(e.time, 6), "channel": e.channel, "detail": e.detail}
            for e in replayed.events
        ]
        emit({"outcome": replayed.outcome, "events": events, "notes": replayed.notes})
    else:
        few = len(replayed.events) <= MOST_EVENTS_SHOWN
        rows = [
            (f"{e.time:.2f}", e.kind, f"{e.channel} {e.detail}")
            for e in replayed.events
            if few or e.kind != "steady"
        ]
        if rows:
            table(("time (s)", "event", ""), rows, left=(1, 2))
        if trip := replayed.trip:
            verdict = "CHF" if replayed.outcome == "chf" else "FAULT, not CHF"
            print(
                f"{verdict}: the power would have been cut at {trip.time:.2f} s ({trip.channel} {trip.detail})."
            )
        else:
            print("No CHF: nothing would have cut the power.")
    raise typer.Exit(int(replayed.outcome == "fault"))


def curve(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Steady points, in the order taken.")
    ],
    heat_flux: Annotated[str, typer.Option(metavar="COL", help="The heat flux.")],
    temperature: Annotated[str, typer.Option(metavar="COL", help="Wall temperature or superheat.")],
    gradient_below: GradientBelow = None,
    heat_flux_unit: Annotated[str | None, typer.Option(help="If the table gives none.")] = None,
    as_json: common.Json = False,
    decimal: common.Decimal = None,
    separator: common.Separator = None,
    encoding: common.Encoding = None,
    sheet: common.Sheet = None,
    header_line: common.HeaderLine = None,
) -> None:
    """Pass a table of steady points through the gradient criterion."""
    from chfrig.protocols.gradient import USUAL_THRESHOLD
    from chfrig.rig import wording
    from chfrig.rig.curve_table import judge_curve
    from chfrig.rig.logs import open_log

    log = open_log(file, common.read_options(context))
    threshold = _threshold(gradient_below) or USUAL_THRESHOLD
    found = judge_curve(log, log.find(heat_flux), log.find(temperature), threshold, heat_flux_unit)
    tell(*log.notes)
    bracket = None if found.met_at is None else found.fluxes[found.met_at - 1 : found.met_at + 1]
    if as_json:
        emit(
            {
                "outcome": "chf" if bracket else "no_chf",
                "chf_w_m2": bracket and bracket[1],
                "bracket_w_m2": bracket,
            }
        )
        return
    rows = zip(found.fluxes, found.temperatures, found.slopes, strict=True)
    header = ("q (W/cm²)", "T", "Δq/ΔT (W/(cm²·K))")
    table(
        header,
        [(figure(q, 1e4), f"{t:.2f}", figure(slope, 1e4, ".2f")) for q, t, slope in rows],
        left=(),
    )
    if bracket:
        low, high = map(wording.flux, bracket)
        print(
            f"CHF {high} W/cm², bracket {low} to {high}: the slope fell below {threshold / 1e4:g} W/(cm²·K)."
        )
    else:
        why = (
            "stayed above the threshold once boiling had developed"
            if found.armed
            else "never showed developed boiling"
        )
        print(f"No CHF: the slope {why}.")


def inspect(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log or a run file.")],
    time: Time = None,
    rate: Rate = None,
    rig: common.CorrectedRig = None,
    as_json: common.Json = False,
    decimal: common.Decimal = None,
    separator: common.Separator = None,
    encoding: common.Encoding = None,
    date_order: common.DateOrder = None,
    sheet: common.Sheet = None,
    header_line: common.HeaderLine = None,
) -> None:
    """Show what a log or run file holds."""
    from chfrig.rig import wording
    from chfrig.rig.logs import open_log, summarise
    from chfrig.rig.runfile.format import is_run_file

    if is_run_file(file):
        from chfrig.rig.stored import StoredRun

        with StoredRun(file, rig) as run:
            found = run.overview()
    else:
        log = open_log(file, common.read_options(context))
        found = summarise(
            log,
            log.find(time) if time else None,
            amount(rate, "frequency", "--rate") if rate else None,
        )
        tell(*log.notes)
    if as_json:
        emit(found)
        return
    span = "no times" if found["duration_s"] is None else f"{found['duration_s']:.6g} s"
    print(f"{file}: {found['rows']:,} rows, {span}")
    rows = [
        (c["name"], c["unit"], figure(c["min"], 1, ".6g"), figure(c["max"], 1, ".6g"), c["missing"])
        for c in found["columns"]
    ]
    table(("column", "unit", "min", "max", "missing"), rows, left=(0, 1))
    for summary in found.get("tests", ()):
        print("", *wording.verdict(summary), sep="\n")


def _threshold(text: str | None) -> float | None:
    return amount(text, "heat_transfer_coefficient", "--gradient-below") if text else None


def _check_plot(plot: Path, log: Path) -> None:
    """Before the log is read, which may take a minute."""
    from chfrig.rig.figures.style import FORMATS

    if plot.suffix.lower() not in FORMATS:
        raise InputError(f"--plot: {plot} must end in {', '.join(FORMATS)}.")
    if not plot.parent.is_dir():
        raise InputError(f"--plot: the folder {plot.parent} does not exist. Make it first.")
    if plot.exists() and log.exists() and plot.samefile(log):
        raise InputError(f"--plot: {plot} is the log itself. Give another name.")
