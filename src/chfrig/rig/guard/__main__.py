"""The guard's process. Its runner starts it, and speaks to it over standard input and output."""

import faulthandler
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace

from filelock import Timeout

from chfrig import system
from chfrig.drivers.addresses import place
from chfrig.drivers.specs import InstrumentSpec
from chfrig.rig.commands import AskStatus, Command, Json
from chfrig.rig.diagnostics import CHFRIG, Background, log_lines
from chfrig.rig.guard.holds import take_hold
from chfrig.rig.guard.messages import Hello, Pipe, Start, receive, send
from chfrig.rig.guard.service import Service
from chfrig.rig.switchboard import ControlServer, ask_guard, endpoints, exclusive
from chfrig.rig.timekeeping import REAL_TIME, Clock

CLAIM_WITHIN = 1.5


def serve(start: Start, inward: Pipe, outward: Pipe, clock: Clock = REAL_TIME) -> None:
    service = Service(start, inward, outward, clock)
    specs = [station.spec for station in start.settings.wiring.stations]
    places = {place(spec): spec for spec in specs if spec.address}

    def on_signal(number: int, frame: object) -> None:
        service.signals.append(signal.Signals(number).name)

    def answer(command: Command) -> Json:
        return asdict(replace(service.answer(command), places=[*places]))

    for number in system.GUARD_SIGNALS:
        signal.signal(number, on_signal)
    system.become_guard()
    with ExitStack() as stack:
        stack.enter_context(system.watching_session(service.stop))
        if refusal := _claim(places, stack):
            send(outward, Hello({}, refusal))
            return
        stack.callback(ControlServer("guard", start.rig, start.run_file, answer).close)
        try:
            holds = take_hold(start) if start.run_file else []
        except OSError as error:
            refusal = f"The run cannot be noted for `chfrig stop`: {error}. Free some space."
            send(outward, Hello({}, refusal))
            return
        # Unfrozen, a full collection would go through every module between a reading and its cut.
        service.run(holds, connected=gc.freeze)


def _claim(places: Mapping[str, InstrumentSpec], stack: ExitStack) -> str | None:
    for where, spec in places.items():
        try:
            stack.enter_context(exclusive(where, wait=CLAIM_WITHIN))
        except Timeout:
            return (
                f"Another run is using {spec.name} at {spec.address}{_holder(where)}. "
                "End it with `chfrig stop`."
            )
    return None


def _holder(where: str) -> str:
    """Which process holds an instrument. A guard that does not answer may be the one."""
    for guard in (endpoint for endpoint in endpoints() if endpoint.part == "guard"):
        answer = ask_guard(guard, AskStatus(), 0.5)
        if answer is None or where in answer.places:
            return f": process {guard.pid}, the guard of {guard.run_file or 'a check'}"
    return ""


def _catch_output() -> Background:
    """What a driver prints goes to the log, so it neither corrupts a message nor has to wait."""
    to_runner = os.fdopen(os.dup(2), "w", encoding="utf-8", errors="replace")
    faulthandler.enable(to_runner)
    handler = Background(logging.StreamHandler(to_runner), "%(levelname)s %(name)s: %(message)s")
    logging.getLogger().addHandler(handler)
    printed, inlet = os.pipe()
    for stream in (1, 2):
        os.dup2(inlet, stream)
    reading = (os.fdopen(printed, "rb"), logging.getLogger("chfrig.printed"))
    threading.Thread(target=log_lines, args=reading, daemon=True).start()
    return handler


def main() -> None:
    inward, outward = os.fdopen(os.dup(0), "rb", 0), os.fdopen(os.dup(1), "wb", 0)
    handler = _catch_output()
    sys.setswitchinterval(0.0003)
    try:
        start = receive(inward)
        assert isinstance(start, Start)
        CHFRIG.setLevel(min(start.log_level, logging.INFO))
        serve(start, inward, outward)
    except Exception:
        CHFRIG.exception("the guard has failed")
    finally:
        handler.finish()
        os._exit(0)  # a driver's thread may be stuck in its library


if __name__ == "__main__":
    main()
