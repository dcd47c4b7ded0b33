"""A note of each rig whose heater may be on, so that `chfrig stop` finds it if its run has died."""

import hashlib
import os
import pickle
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from platformdirs import user_state_path

from chfrig.rig.switchboard import private_folder

if TYPE_CHECKING:
    from chfrig.rig.guard.messages import Start


class Hold(NamedTuple):
    path: Path
    pid: int  # of the guard

    @property
    def heaters(self) -> str:
        """The same for every run on one rig."""
        return self.path.name.partition(".")[0]

    def read(self) -> "Start":
        start: Start = pickle.loads(self.path.read_bytes())
        return start

    def drop(self) -> None:
        with suppress(OSError):
            self.path.unlink()


def holds(pattern: str = "*") -> list[Hold]:
    paths = sorted(_folder().glob(f"{pattern}.*.held"))
    return [Hold(path, int(path.suffixes[0][1:])) for path in paths]


def take_hold(start: "Start") -> list[Hold]:
    """Returns the new note, and then any that a dead run left of the same heaters."""
    from chfrig.drivers.addresses import place  # `chfrig stop` must not wait for the drivers

    specs = [station.spec for station in start.settings.wiring.stations if station.spec.heats]
    heaters = sorted((place(spec), *sorted(each.name for each in spec.outputs)) for spec in specs)
    name = hashlib.sha256(ascii(heaters or start.rig).encode()).hexdigest()[:16]
    hold = Hold(_folder() / f"{name}.{os.getpid()}.held", os.getpid())
    earlier = [each for each in holds(name) if each != hold]
    with hold.path.open("wb") as file:
        pickle.dump(start, file)
        file.flush()
        os.fsync(file.fileno())
    return [hold, *earlier]


def _folder() -> Path:
    """A supply outlasts a restart of the PC, and so must these."""
    return private_folder(user_state_path("chfrig", appauthor=False) / "held")
