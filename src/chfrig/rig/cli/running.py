"""demo, init, run, resume, stop and rehearse."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chfrig.rig.cli import common
from chfrig.rig.cli.common import emit, tell
from chfrig.rig.errors import InputError

if TYPE_CHECKING:
    from chfrig.rig.runner import Runner
    from chfrig.rig.session import Ended, Session

REHEARSED = {
    "duration_s": "duration",
    "steps": "steps a test",
    "bracket_percent": "bracket (%)",
    "peak_wall_c": "peak wall (°C)",
}
Sim = Annotated[bool, typer.Option("--sim", help="Simulate the rig; touch no instrument.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same simulated run.")]
Speed = Annotated[
    float | None, typer.Option(min=0.001, help="Simulate at this many times real time.")
]
Out = Annotated[Path | None, typer.Option(help="The run file. It is never overwritten.")]
Yes = Annotated[bool, typer.Option("--yes", help="Give the pre-run acknowledgements.")]
Faults = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME@TIME", help="Inject a fault, such as pump-stop@300s."),
]


def demo(
    seed: Seed = 0, speed: Speed = None, out: Out = None, as_json: common.Json = False
) -> None:
    """Run a simulated CHF test on the qu-mudawar preset."""
    run("qu-mudawar", sim=True, seed=seed, speed=speed, out=out, as_json=as_json)


def init(
    preset: Annotated[
        str, typer.Argument(help="qu-mudawar, mauro-split-flow, roday-tube or li-silicon.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
    as_json: common.Json = False,
) -> None:
    """Write commented rig and protocol files to edit."""
    from chfrig.rig.config.sources import preset_text

    files = {folder / f"{part}.toml": preset_text(preset, part) for part in ("rig", "protocol")}
    for path in filter(Path.exists, files):
        raise InputError(f"{path} exists, and is not overwritten. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")
    rig, protocol = map(str, files)
    if as_json:
        emit({"rig_file": rig, "protocol_file": protocol})
    else:
        print(f"Wrote {rig} and {protocol}. Try them:\n  chfrig run {rig} {protocol} --sim")


def run(
    rig: common.Rig,
    protocol: common.Protocol = None,
    sim: Sim = False,
    seed: Seed = 0,
    speed: Speed = None,
    fault: Faults = None,
    out: Out = None,
    yes: Yes = False,
    as_json: common.Json = False,
    attended: Annotated[
        bool, typer.Option(hidden=True, help="The window answers prompts.")
    ] = False,
) -> None:
    """Run a test or a campaign."""
    asked_at = time.time()
    from chfrig.rig.config.setup import load_setup
    from chfrig.rig.runfile.format import default_path
    from chfrig.rig.session import Session
    from chfrig.rig.simulation import Simulated

    if not sim and (fault or speed or seed):
        raise InputError(
            "--fault, --seed and --speed are for a simulated run. Add --sim, or leave them out."
        )
    setup = load_setup(rig, protocol)
    simulated = Simulated(seed, speed, fault or (), attended=attended) if sim else None
    _conclude(
        watch(Session(setup, out or default_path(rig, sim), simulated, yes), asked_at, attended),
        as_json,
    )


def resume(
    file: common.RunFile, speed: Speed = None, yes: Yes = False, as_json: common.Json = False
) -> None:
    """Go on with a campaign after a stop or a crash. Finished tests are not repeated."""
    asked_at = time.time()
    from chfrig.rig.session import resumed

    _conclude(watch(resumed(file, yes, speed), asked_at), as_json)


def stop(as_json: common.Json = False) -> None:
    """Cut the heater of every run of yours on this PC."""
    from chfrig.rig import control

    answers = control.stop_everything("`chfrig stop`")
    guards = {guard: answer or {} for guard, answer in answers.items() if guard.part == "guard"}
    doubtful = [guard.rig for guard, answer in guards.items() if not answer.get("off")]
    runs = sorted({endpoint.run_file or endpoint.rig for endpoint in answers})
    if as_json:
        emit({"stopped": runs, "heater_off": not doubtful})
    else:
        print(*([f"Stopped {run}." for run in runs] or ["No run is going."]), sep="\n")
        if guards and not doubtful:
            print("The heater is confirmed off.")
    tell(
        *(f"{rig}: THE HEATER IS NOT CONFIRMED OFF. Switch it off by hand NOW." for rig in doubtful)
    )
    raise typer.Exit(int(bool(doubtful)))


def rehearse(
    rig: common.Rig,
    protocol: common.Protocol = None,
    runs: Annotated[int, typer.Option(min=1, max=10_000, help="Runs without a fault.")] = 20,
    seed: Seed = 0,
    safe_below: Annotated[
        str | None, typer.Option(help="What the section stands; its trip_above if not given.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Simulate your own files over many seeds, thermal masses and faults, on all cores."""
    from rich.console import Console
    from rich.progress import Progress

    from chfrig.rig import rehearsal, wording
    from chfrig.rig.config.setup import load_setup
    from chfrig.rig.simulation import FAULT_NAMES

    setup = load_setup(rig, protocol)
    safe = common.amount(safe_below, "temperature", "--safe-below") if safe_below else None
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Rehearsing", total=runs + len(FAULT_NAMES))
        found = rehearsal.rehearse(setup, runs, seed, safe, lambda: bar.advance(task))
    if as_json:
        emit(found)
        return
    print(
        f"SIMULATED: {runs} runs, with CHF varied by ±30 % and thermal mass from 1/3 to 3 times.\n"
    )
    rows = [
        (
            label,
            *(wording.clock(v) if key == "duration_s" else f"{v:.1f}" for v in found[key].values()),
        )
        for key, label in REHEARSED.items()
        if found[key]
    ]
    common.table(("", "least", "median", "most"), rows)
    print(
        "\nEndings:",
        "; ".join(f"{count} × {ending}" for ending, count in found["outcomes"].items()),
    )
    print(f"False trips: {found['false_trips']}")
    print("Injected faults:", "; ".join(f"{name} → {end}" for name, end in found["faults"].items()))
    print("", *(found["warnings"] or ["No setting looks dangerous."]), sep="\n")


def watch(session: "Session", asked_at: float, attended: bool = False) -> "Ended":
    """See a run through, showing it in the terminal."""
    from chfrig.rig.cli.terminal import Terminal
    from chfrig.rig.control import stopped_since

    setup, simulated = session.setup, session.simulated
    tell(
        f"{setup.rig.rig.name}, {setup.fluid.name}"
        + (f". SIMULATED, seed {simulated.seed}." if simulated else ".")
    )
    terminal = Terminal(setup, listen=not attended and not (simulated and simulated.speed is None))

    def started(runner: "Runner") -> None:
        terminal.attach(runner)
        if stopped_since(asked_at):  # while it was loading, and could not yet hear
            runner.link.trip("stop", "stopped by `chfrig stop`")

    try:
        return session.run([terminal], started)
    finally:
        terminal.close()


def _conclude(ended: "Ended", as_json: bool) -> None:
    from chfrig.rig import wording
    from chfrig.rig.stored import latest

    tests = latest([finished.summary for finished in ended.finished])
    if as_json:
        emit(
            {
                "run_file": str(ended.run_file.resolve()),
                "simulated": ended.simulated,
                "tests": tests,
                "warnings": ended.warnings,
            }
        )
    else:
        for summary in tests:
            print("", *wording.verdict(summary), sep="\n")
        print(f"\nRun file: {ended.run_file}")
    tell(*ended.warnings)
    raise typer.Exit(0 if ended.complete else 1)
