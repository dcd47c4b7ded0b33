"""`chfrig monitor`."""

import math
import time
from typing import Annotated

import typer

from chfrig.cli import options
from chfrig.cli.run import Attended, Out, conclude, see_through, simulation


def monitor(
    rig: options.Rig,
    protocol: options.Protocol = None,
    duration: Annotated[
        str | None, typer.Option(help='Such as "8 h". Without it, until Ctrl-C.')
    ] = None,
    out: Out = None,
    sim: options.Sim = False,
    seed: options.Seed = 0,
    speed: options.Speed = None,
    fault: options.Faults = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    attended: Attended = False,
    start: Annotated[bool, typer.Option(hidden=True, help="Begin the tests at once.")] = False,
) -> None:
    """Read and record every channel, with the heater held off."""
    asked_at = time.time()
    from chfrig.rig.config.setup import build_setup
    from chfrig.rig.config.sources import read_sources
    from chfrig.rig.run.bench import Watch
    from chfrig.rig.run.session import Session
    from chfrig.rig.runfile.format import default_path

    seconds = options.optional_amount(duration, "time", "--duration") or math.inf
    if sim and not (speed or duration):
        speed = 1.0  # or it would fill the disk
    simulated = simulation(sim, seed, speed, fault, attended)
    setup = build_setup(read_sources(rig, protocol).for_tests(False))
    watch = Watch(seconds, attended, start)
    session = Session(setup, out or default_path(rig, sim), simulated, watch=watch)
    conclude(see_through(session, asked_at, attended), as_json)
