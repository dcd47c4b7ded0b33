"""How one user's processes reach a run: a local socket or pipe, listed in a private folder."""

import hashlib
import json
import os
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from multiprocessing.connection import Client, Listener
from pathlib import Path
from typing import Any, Literal, NamedTuple

from filelock import BaseFileLock, FileLock

from chfrig import system
from chfrig.errors import InputError
from chfrig.rig.commands import (
    Command,
    GuardStatus,
    Json,
    Reply,
    Stop,
    from_json,
    to_json,
    value_of,
)
from chfrig.rig.timekeeping import REAL_TIME, Clock

LONGEST_MESSAGE = 1_000_000
STOPS_WITHIN = 3.0


class Endpoint(NamedTuple):
    """A guard or a runner that is listening."""

    part: Literal["guard", "runner"]
    pid: int
    address: str
    token: str
    rig: str
    run_file: str | None


def runtime_folder() -> Path:
    return private_folder(system.usual_runtime_folder())


def private_folder(usual: Path) -> Path:
    folder = Path(os.environ.get("CHFRIG_RUNTIME") or usual)
    with suppress(OSError):  # on a full disk there is then nothing in it to find
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if folder.exists() and not system.is_private(folder):
        raise InputError(
            f"{folder} is open to other users. Remove it, or set CHFRIG_RUNTIME to a private folder."
        )
    return folder


def stop_everything(
    why: str, release: bool = False, clock: Clock = REAL_TIME
) -> dict[Endpoint, GuardStatus | None]:
    """Every run of this user's, including one that has been asked for but is not yet listening."""
    command = Stop(why, everything=True, release=release)
    answers = stop(endpoints(), command, clock)
    with suppress(OSError):  # the mark is an empty file's date, and no stop waits for it
        (mark := runtime_folder() / "stopped").touch()
        os.utime(mark, ns=(time.time_ns(),) * 2)
    latecomers = [each for each in endpoints() if each not in answers]
    return answers | stop(latecomers, command, clock)


def stopped_since(moment: float) -> bool:
    try:
        return moment <= (runtime_folder() / "stopped").stat().st_mtime <= time.time()
    except OSError:
        return False


def exclusive(what: str, wait: float = 0.0) -> BaseFileLock:
    """A lock on an instrument or a run file, which ends with the process that holds it."""
    name = hashlib.sha256(os.fsencode(what)).hexdigest()[:24]
    return FileLock(runtime_folder() / f"held-{name}.lock", timeout=wait)


class ControlServer:
    """Answers each message on a thread of its own, so that a frozen client holds up no other."""

    def __init__(
        self,
        part: Literal["guard", "runner"],
        rig: str,
        run_file: str | None,
        answer: Callable[[Command], Json],
    ) -> None:
        name = f"{part}-{os.getpid()}-{secrets.token_hex(4)}"
        self._entry = runtime_folder() / f"{name}.json"
        address = system.listening_address(self._entry.with_suffix(""))
        self.endpoint = Endpoint(part, os.getpid(), address, secrets.token_hex(16), rig, run_file)
        self._answer = answer
        self._closed = False
        # The lock outlives nothing, so it tells a live entry from one left by a crash.
        self._alive = FileLock(self._entry.with_suffix(".lock"), thread_local=False)
        self._alive.acquire()
        self._listener = Listener(address, backlog=128)
        draft = self._entry.with_suffix(".new")
        draft.write_text(json.dumps(self.endpoint._asdict()), encoding="utf-8")
        draft.replace(self._entry)
        self._thread = threading.Thread(target=self._accept, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            Client(self.endpoint.address).close()  # wakes the thread that accepts
        self._thread.join(1)
        self._listener.close()
        self._alive.release()
        _remove(self._entry)

    def _accept(self) -> None:
        while not self._closed:
            with suppress(OSError):
                connection = self._listener.accept()
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: Any) -> None:
        with connection, suppress(OSError, EOFError, ValueError):
            if connection.poll(5):
                message = json.loads(connection.recv_bytes(LONGEST_MESSAGE))
                if isinstance(message, dict) and message.pop("token", None) == self.endpoint.token:
                    connection.send_bytes(json.dumps(self._answer_to(message)).encode())

    def _answer_to(self, message: Json) -> Json:
        try:
            command = from_json(message)
        except InputError as error:
            return asdict(Reply(False, str(error).rstrip(".")))
        return self._answer(command)


def endpoints() -> list[Endpoint]:
    """Every guard and runner of this user that is alive, guards first."""
    found = []
    for entry in sorted(runtime_folder().glob("*.json")):
        try:
            with FileLock(entry.with_suffix(".lock"), timeout=0):
                pass
            _remove(entry)
        except OSError:  # which a lock that is held raises too
            with suppress(OSError, ValueError):
                found.append(Endpoint(**json.loads(entry.read_text(encoding="utf-8"))))
    return found


def ask(endpoint: Endpoint, command: Command, timeout: float = 2.0) -> Json | None:
    """The answer; None if the process is gone or does not answer in time."""
    with suppress(OSError, EOFError), Client(endpoint.address) as connection:
        connection.send_bytes(json.dumps(to_json(command) | {"token": endpoint.token}).encode())
        if connection.poll(timeout):
            answer: Json = json.loads(connection.recv_bytes())
            return answer
    return None


def ask_guard(guard: Endpoint, command: Command, timeout: float = 2.0) -> GuardStatus | None:
    answer = ask(guard, command, timeout)
    return value_of(GuardStatus, answer) if answer else None


def stop(
    targets: list[Endpoint], command: Stop, clock: Clock = REAL_TIME
) -> dict[Endpoint, GuardStatus | None]:
    """Tell them all at once: none waits for another. A runner's answer says nothing of the heater."""
    answers: dict[Endpoint, GuardStatus | None] = dict.fromkeys(targets)

    def tell(endpoint: Endpoint) -> None:
        answers[endpoint] = ask_guard(endpoint, command, STOPS_WITHIN)

    clock.all_at_once([partial(tell, each) for each in targets], STOPS_WITHIN)
    return dict(answers)


def _remove(entry: Path) -> None:
    for path in (entry, entry.with_suffix(".lock"), entry.with_suffix("")):
        with suppress(OSError):
            path.unlink()
