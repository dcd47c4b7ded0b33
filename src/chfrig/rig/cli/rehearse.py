"""`chfrig rehearse`."""

from typing import Annotated, Any

import typer

from chfrig.rig.cli import options
from chfrig.rig.cli.options import optional_amount
from chfrig.rig.cli.output import emit, table

_SPREADS = {
    "duration_s": "duration",
    "steps": "steps a test",
    "bracket_percent": "bracket (%)",
    "peak_wall_c": "peak wall (°C)",
}


def rehearse(
    rig: options.Rig,
    protocol: options.Protocol = None,
    runs: Annotated[int, typer.Option(min=1, max=10_000, help="Runs without a fault.")] = 20,
    seed: options.Seed = 0,
    safe_below: Annotated[
        str | None, typer.Option(help="What the section stands; its trip_above if not given.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Simulate your own files over many seeds, thermal masses and faults, on all cores."""
    from rich.console import Console
    from rich.progress import Progress

    from chfrig.rig import rehearsal
    from chfrig.rig.config.setup import load_setup
    from chfrig.rig.simulation import FAULT_NAMES

    setup = load_setup(rig, protocol)
    safe = optional_amount(safe_below, "temperature", "--safe-below")
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Rehearsing", total=runs + len(FAULT_NAMES))
        found = rehearsal.rehearse(setup, runs, seed, safe, lambda: bar.advance(task))
    if as_json:
        emit(found | {"simulated": True})
    else:
        _show(found)


def _show(found: dict[str, Any]) -> None:
    from chfrig.rig import wording

    runs = wording.count(found["runs"], "run")
    print(f"SIMULATED: {runs}, with CHF varied by ±30 % and thermal mass from 1/3 to 3 times.\n")
    rows = [
        (
            label,
            *(wording.clock(v) if key == "duration_s" else f"{v:.1f}" for v in found[key].values()),
        )
        for key, label in _SPREADS.items()
        if found[key]
    ]
    table(("", "least", "median", "most"), rows)
    print(
        "\nEndings:",
        "; ".join(f"{count} × {ending}" for ending, count in found["outcomes"].items()),
    )
    print(f"False trips: {found['false_trips']}")
    print("Injected faults:", "; ".join(f"{name} → {end}" for name, end in found["faults"].items()))
    print("", *(found["warnings"] or ["No setting looks dangerous."]), sep="\n")
