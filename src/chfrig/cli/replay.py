"""`chfrig replay`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chfrig.cli import options
from chfrig.cli.options import optional_amount
from chfrig.cli.plots import Plot, check_plot, save_plot
from chfrig.cli.printing import emit, table, tell
from chfrig.cli.reader_options import with_reader_options
from chfrig.errors import InputError

if TYPE_CHECKING:
    from chfrig.analysis.replay import Replayed
    from chfrig.formats.logs import ReadOptions

MOST_EVENTS_SHOWN = 60


@with_reader_options(dates=True)
def replay(
    reading: "ReadOptions",
    file: Annotated[Path, typer.Argument(metavar="LOG", help="A log or a run file.")],
    # An option takes one word, so the further ones of `--wall a b c` arrive here.
    more_walls: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    wall: Annotated[
        list[str] | None, typer.Option(metavar="COL...", help="Wall temperatures.")
    ] = None,
    time: options.Time = None,
    rate: options.Rate = None,
    power: Annotated[str | None, typer.Option(metavar="COL", help="Power, or heat flux.")] = None,
    voltage: Annotated[str | None, typer.Option(metavar="COL", help="The heater's volts.")] = None,
    current: Annotated[str | None, typer.Option(metavar="COL", help="The heater's amps.")] = None,
    tsat: Annotated[str | None, typer.Option(help='Saturation temperature: "100 degC".')] = None,
    area: Annotated[str | None, typer.Option(help="The heated area, for the gradient.")] = None,
    excursion: Annotated[str | None, typer.Option(help='The rise; "3 K" if not given.')] = None,
    gradient_below: options.GradientBelow = None,
    plot: Plot = None,
    as_json: options.Json = False,
) -> None:
    """Pass a recorded log or run file through the live detectors."""
    from chfrig.analysis import replay as replaying
    from chfrig.analysis.opening import criteria_of, find_columns, note_if_simulated, open_recorded

    if bool(voltage) != bool(current) or (power and voltage):
        raise InputError("Give either --power, or both --voltage and --current.")
    check_plot(plot, file)
    with open_recorded(file, reading) as (log, setup):
        walls = [*(wall or []), *(more_walls or [])]
        powers = [name for name in (power, voltage, current) if name]
        columns = find_columns(log, setup, walls, powers)
        columns = replace(
            columns,
            time=log.find(time) if time and not (setup and log.time_column is None) else None,
            rate=optional_amount(rate, "frequency", "--rate"),
        )
        criteria = replaying.adjusted(
            criteria_of(setup) if setup else replaying.Criteria(),
            columns,
            saturation=optional_amount(tsat, "temperature", "--tsat"),
            area=optional_amount(area, "area", "--area"),
            rise=optional_amount(excursion, "temperature_difference", "--excursion"),
            threshold=options.threshold(gradient_below),
        )
        simulated = note_if_simulated(log)
        replayed = replaying.replay(log, columns, criteria)
        if plot:
            from chfrig.output.figures.replayed import replay_figure

            save_plot(replay_figure(log, columns, replayed, simulated), plot)
    tell(*replayed.notes)
    if as_json:
        events = [
            {"kind": e.kind, "time_s": round(e.time, 6), "channel": e.channel, "detail": e.detail}
            | {"recovered_s": e.recovered and round(e.recovered, 6)}
            for e in replayed.events
        ]
        keys = ("channel", "start_s", "end_s", "rise_k", "rate_k_s")
        climbs = [dict(zip(keys, climb, strict=True)) for climb in replayed.climbs]
        result = {"outcome": replayed.outcome, "events": events, "climbs": climbs}
        emit(result | {"simulated": simulated, "notes": replayed.notes, "warnings": log.warnings})
    else:
        _show(replayed, bool(columns.gaps(log)))
    raise typer.Exit(1 if replayed.outcome == "fault" else 0)


def _show(replayed: "Replayed", damaged: bool) -> None:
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
        if trip.recovered is not None:
            print(f"The log shows the wall back at its old level by {trip.recovered:.2f} s.")
    elif replayed.climbs:
        print(
            f"No trip, but {replayed.climbs[0].channel} never stopped climbing: CHF is not ruled out."
        )
    elif damaged:
        print("No trip in what is sound, but the file is damaged: CHF is not ruled out.")
    else:
        print("No CHF: nothing would have cut the power.")
