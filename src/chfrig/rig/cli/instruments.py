"""check and emulate."""

import signal
import threading
import time
from pathlib import Path
from typing import Annotated

import typer

from chfrig.rig.cli import common, running
from chfrig.rig.cli.common import amount, emit, figure, table, tell
from chfrig.rig.errors import InputError


def check(
    rig: common.Rig,
    protocol: common.Protocol = None,
    watch: Annotated[str, typer.Option(help="How long to read the channels for.")] = "3 s",
    as_json: common.Json = False,
) -> None:
    """Validate the files, connect, and show each channel. Never powers the heater."""
    from chfrig.rig.checking import check_rig
    from chfrig.rig.config.setup import load_setup

    setup = load_setup(rig, protocol)
    tests = len(setup.plan.tests)
    tell(
        f"The files are valid: {tests} test{'s' * (tests > 1)} on {setup.rig.rig.name}. Connecting…"
    )
    found = check_rig(setup, amount(watch, "time", "--watch"))
    if as_json:
        emit(found)
    else:
        rows = [
            (n, i["identity"] or "NO ANSWER", figure(i["watchdog_s"]) or "none")
            for n, i in found["instruments"].items()
        ]
        table(("instrument", "identity", "watchdog (s)"), rows, left=(0, 1))
        print()
        channels = [
            (
                c["name"],
                c["role"],
                figure(c["value"], style=".6g") or "NO READING",
                figure(c["noise"], style=".2g"),
                c["unit"],
                "yes" if c["protective"] else "no",
            )
            for c in found["channels"]
        ]
        table(("channel", "role", "value", "noise", "unit", "protective"), channels, left=(0, 1, 4))
        print(f"\nFrom an excursion to the off command: {found['reaction_time_s']:.3g} s at worst,")
        print("after the thermocouples' own lag and before the supply's.")
        print("\nNot protected against, or worth knowing:")
        for line in (
            *found["unprotected"],
            "Software cannot cut a failed supply: fit a hard-wired cut-out.",
        ):
            print(f"  {line}")
        print("\nReady." if found["ready"] else "\nNOT READY:")
    tell(*(f"  {problem}" for problem in found["problems"]))
    raise typer.Exit(int(not found["ready"]))


def emulate(
    rig: common.Rig,
    protocol: common.Protocol = None,
    seed: running.Seed = 0,
    speed: running.Speed = None,
    fault: running.Faults = None,
    operator: Annotated[
        bool, typer.Option(help="Set the loop and the variac as the run asks.")
    ] = True,
    as_json: common.Json = False,
) -> None:
    """Serve the rig's instruments on loopback, backed by the simulator, until Ctrl-C."""
    from contextlib import closing

    from chfrig.rig.cli.terminal import allow_background_reading, typed_lines
    from chfrig.rig.config.setup import load_setup
    from chfrig.rig.control import STOP_SIGNALS
    from chfrig.rig.emulation import Emulation
    from chfrig.rig.simulation import Simulated

    stopped: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, frame: stopped.append(number))

    def obey_typing() -> None:
        for line in typed_lines():
            try:
                emulation.obey(line)
            except InputError as error:
                tell(str(error))

    with closing(
        Emulation(load_setup(rig, protocol), Simulated(seed, speed, fault or ()))
    ) as emulation:
        if emulation.moved:
            rig = str(Path(rig).with_name(f"{Path(rig).stem}.emulated.toml"))
            emulation.write_rig(Path(rig))
        tell(*(f"{name} is on 127.0.0.1:{port}" for name, port in emulation.ports.items()))
        tell(f"Ready. In another terminal: chfrig run {rig} {protocol or ''}".rstrip())
        if as_json:
            emit({"rig_file": rig, "ports": emulation.ports})
        allow_background_reading()
        threading.Thread(target=obey_typing, daemon=True).start()
        shown: dict[str, float] = {}
        while not stopped:
            if operator:
                emulation.follow_the_run()
            for name, reading in emulation.dials().items():
                if abs(reading - shown.get(name, 0.0)) > 0.02 * abs(reading):
                    shown[name] = reading
                    tell(f"{name} reads {reading:.3g}")
            time.sleep(0.2)
