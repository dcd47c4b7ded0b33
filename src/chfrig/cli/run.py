"""`chfrig demo`, `run` and `resume`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chfrig.cli import options
from chfrig.cli.keyboard import typed_lines
from chfrig.cli.printing import emit, tell
from chfrig.errors import InputError
from chfrig.protocols.reasons import Reason

if TYPE_CHECKING:
    from chfrig.rig.run.runner import Runner
    from chfrig.rig.run.session import Ended, Session
    from chfrig.rig.virtual.clock import Simulated

Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The run file. It is never overwritten.")
]
Attended = Annotated[bool, typer.Option(hidden=True, help="The window answers prompts.")]


def demo(
    seed: options.Seed = 0,
    speed: options.Speed = None,
    out: Out = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Run a simulated CHF test on the qu-mudawar preset."""
    run("qu-mudawar", sim=True, seed=seed, speed=speed, out=out, as_json=as_json)


def run(
    rig: options.Rig,
    protocol: options.Protocol = None,
    sim: options.Sim = False,
    seed: options.Seed = 0,
    speed: options.Speed = None,
    fault: options.Faults = None,
    out: Out = None,
    yes: options.Yes = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    attended: Attended = False,
) -> None:
    """Run a test or a campaign."""
    asked_at = time.time()
    from chfrig.rig.config.setup import load_setup
    from chfrig.rig.run.session import Session
    from chfrig.rig.runfile.format import default_path

    simulated = simulation(sim, seed, speed, fault, attended)
    setup = load_setup(rig, protocol)
    session = Session(setup, out or default_path(rig, sim), simulated, yes)
    conclude(see_through(session, asked_at, attended), as_json)


def resume(
    file: options.RunFile,
    rig: Annotated[
        str | None, typer.Option("--rig", metavar="RIG", help="Go on with this file's limits.")
    ] = None,
    speed: options.Speed = None,
    yes: options.Yes = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    attended: Attended = False,
    trusted: Annotated[bool, typer.Option(hidden=True, help="The window had consent.")] = False,
) -> None:
    """Go on with a campaign after a stop or a crash. Finished tests are not repeated."""
    asked_at = time.time()
    from chfrig.rig.run.resuming import resumed

    agrees = (lambda asked: True) if trusted else _agrees
    session = resumed(file, yes, speed, rig, agrees, attended)
    conclude(see_through(session, asked_at, attended), as_json)


def simulation(
    sim: bool, seed: int, speed: float | None, faults: list[str] | None, attended: bool
) -> "Simulated | None":
    from chfrig.rig.virtual.clock import Simulated

    if not sim and (faults or speed or seed):
        raise InputError(
            "--fault, --seed and --speed are for a simulated run. Add --sim, or leave them out."
        )
    return Simulated(seed, speed, faults or (), attended=attended) if sim else None


def _agrees(question: str) -> bool:
    tell(question, "Type yes if you trust it.")
    return next(typed_lines(chunk=1), "").casefold() in ("y", "yes")


def see_through(session: "Session", asked_at: float, attended: bool = False) -> "Ended":
    """Run it to its end, showing it in the terminal."""
    from chfrig.cli.terminal import Terminal
    from chfrig.rig.switchboard import stopped_since

    setup, simulated = session.setup, session.simulated
    mark = f" SIMULATED, seed {simulated.seed}." if simulated else ""
    tell(f"{setup.rig.rig.name}, {setup.fluid.name}.{mark}")
    terminal = Terminal(setup, listen=not attended and not (simulated and simulated.speed is None))

    def started(runner: "Runner") -> None:
        terminal.attach(runner)
        if stopped_since(asked_at):  # while it was loading, and could not yet hear
            runner.leave(Reason.STOP, "stopped by `chfrig stop`")

    try:
        return session.run([terminal], started)
    finally:
        terminal.close()


def conclude(ended: "Ended", as_json: bool) -> None:
    from chfrig.analysis.stored_run import latest
    from chfrig.output import wording

    tests = latest([finished.summary for finished in ended.finished])
    if as_json:
        emit(
            {
                "run_file": str(ended.run_file.resolve()),
                "simulated": ended.simulated,
                "emulated": any(test.emulated for test in tests),
                "tests": [test.to_json() for test in tests],
                "warnings": ended.warnings,
            }
        )
    else:
        for summary in tests:
            print("", *wording.verdict(summary), sep="\n")
        print(f"\nRun file: {ended.run_file}")
    tell(*ended.warnings)
    raise typer.Exit(0 if ended.complete else 1)
