"""Runs the user's own command on a trip, a prompt, a point, a warning or the end. It can delay nothing."""

import os
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path
from typing import get_args

from chfrig.protocols.journal import Event, Point
from chfrig.protocols.reasons import EventKind
from chfrig.rig.config.protocol_file import Notify, Occasion
from chfrig.rig.runfile.writer import Finished

OCCASIONS = {
    EventKind.ALARM: "trip",
    EventKind.DANGER: "trip",
    EventKind.PROMPT: "prompt",
    EventKind.END: "end",
    EventKind.WARNING: "warning",
}
MOST_AT_ONCE = 8
LONGEST = 120.0
OWN = "notify"  # marks a warning of its own failure, which must not run it again


class Notifier:
    """The news goes in environment variables, and through no shell, so text stays text."""

    def __init__(
        self,
        keys: Callable[[], Notify | None],
        run_file: Path,
        folder: str | None,
        warn: Callable[[str, dict[str, object]], None],
    ) -> None:
        self._keys, self._run_file, self._warn = keys, run_file, warn
        self._folder = folder if folder and Path(folder).is_dir() else None
        # Each has its own, so that a run of points cannot crowd out a trip.
        self._room = {
            str(each): threading.BoundedSemaphore(MOST_AT_ONCE) for each in get_args(Occasion)
        }
        self._launches: list[threading.Event] = []

    def __call__(self, item: Event | Point | Finished) -> None:
        if (keys := self._keys()) is None:
            return
        if isinstance(item, Point):
            occasion = "point"
            text = f"Test {item.test + 1}: a steady point at {item.power:.4g} W. {' '.join(item.flags)}"
        elif isinstance(item, Event) and OWN not in item.data:
            occasion, text = OCCASIONS.get(item.kind, ""), item.text
        else:
            return
        if occasion in keys.on and self._room[occasion].acquire(blocking=False):
            launched = threading.Event()
            self._launches = [*(each for each in self._launches if not each.is_set()), launched]
            threading.Thread(
                target=self._run, args=(keys.command, occasion, text.strip(), launched), daemon=True
            ).start()

    def close(self) -> None:
        """Wait until the last commands have started, but not for them to end."""
        for launched in self._launches:
            launched.wait(2)

    def _run(self, command: list[str], occasion: str, text: str, launched: threading.Event) -> None:
        news = {
            "CHFRIG_EVENT": occasion,
            "CHFRIG_TEXT": text.replace("\0", ""),
            "CHFRIG_RUN_FILE": str(self._run_file.resolve()),
        }
        quiet = subprocess.DEVNULL
        try:
            with subprocess.Popen(
                command,
                env=os.environ | news,
                cwd=self._folder,
                stdin=quiet,
                stdout=quiet,
                stderr=quiet,
                start_new_session=True,
            ) as process:
                launched.set()
                try:
                    if status := process.wait(LONGEST):
                        self._warn(f"The notify command ended with status {status}.", {OWN: True})
                except subprocess.TimeoutExpired:
                    process.kill()
        except (OSError, ValueError) as error:
            self._warn(f"The notify command could not be run: {error}", {OWN: True})
        finally:
            launched.set()
            self._room[occasion].release()
