"""Which stretches of a run were measured, and which came from the simulator or from emulators.

A run has one session, and one more for each `resume`. Each finds its own instruments.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from chfrig.drivers.catalogue import EMULATOR_MARK
from chfrig.protocols.journal import Event
from chfrig.protocols.readings import Mask
from chfrig.protocols.reasons import EventKind

SIMULATED = "SIMULATED: these readings are not from a real rig."
RESUMED = "resumed with chfrig"  # begins the event that opens each later session


class SessionOrigin(NamedTuple):
    time: float  # at which it began
    instruments: Mapping[str, str]  # what each said that it was
    emulated: bool  # any of them was one of chfrig's own emulators


def origin(time: float, instruments: Mapping[str, str]) -> SessionOrigin:
    emulated = any(EMULATOR_MARK in identity for identity in instruments.values())
    return SessionOrigin(time, instruments, emulated)


def is_resume(event: Event) -> bool:
    return event.kind == EventKind.OPERATOR and event.text.startswith(RESUMED)


@dataclass(frozen=True)
class Provenance:
    simulated: bool  # the whole run is of the simulator, with no instruments
    sessions: Sequence[SessionOrigin]

    @property
    def emulated(self) -> bool:
        """In any of its sessions."""
        return any(each.emulated for each in self.sessions)

    @property
    def synthetic(self) -> bool:
        """Whether any of it came from the simulator, directly or through emulators."""
        return self.simulated or self.emulated

    @property
    def measured(self) -> bool:
        """Whether any of it came from real instruments."""
        return not self.simulated and not all(each.emulated for each in self.sessions)

    @property
    def mixed(self) -> bool:
        return self.synthetic and self.measured

    @property
    def mark(self) -> str:
        """For the run as a whole; empty if all of it was measured."""
        return "SIMULATED" * self.synthetic + " in part" * self.mixed

    def synthetic_among(self, times: ArrayLike) -> Mask:
        later = [each.time for each in self.sessions[1:]]
        marks = np.array([self.simulated or each.emulated for each in self.sessions])
        found: Mask = marks[np.searchsorted(later, np.asarray(times, float), "right")]
        return found

    def synthetic_at(self, time: float) -> bool:
        return bool(self.synthetic_among(time))

    def listed(self) -> list[dict[str, Any]]:
        """The sessions, as `--json` gives them."""
        return [
            {"time_s": each.time, "instruments": each.instruments, "emulated": each.emulated}
            for each in self.sessions
        ]

    def in_words(self) -> str:
        """Of a run that is synthetic."""
        if not self.mixed:
            return SIMULATED
        ends = [f"to {each.time:.0f} s" for each in self.sessions[1:]]
        spans = [
            f"from {each.time:.0f} s {end}"
            for each, end in zip(self.sessions, [*ends, "to the end"], strict=True)
            if each.emulated
        ]
        return (
            f"{self.mark}: the instruments were emulators {' and '.join(spans)}. "
            "The rest was measured."
        )


def provenance_of(
    meta: Mapping[str, Any], events: Sequence[Event], emulated_tests: Iterable[float]
) -> Provenance:
    """`emulated_tests` holds the start of each test whose own summary says so.

    Before format 3, only the events told of a later session and its instruments.
    """
    found = {0.0: origin(0.0, meta.get("instruments", {}))}
    named: dict[float, dict[str, str]] = {event.time: {} for event in events if is_resume(event)}
    for event in events:
        name, colon, identity = event.text.partition(": ")
        if event.kind == EventKind.INSTRUMENT and colon and event.time in named:
            named[event.time][name] = identity
    found |= {time: origin(time, instruments) for time, instruments in named.items()}
    found |= {each["time"]: SessionOrigin(**each) for each in meta.get("sessions", ())}
    sessions = [found[time] for time in sorted(found)]
    starts, ends = list(emulated_tests), [*(each.time for each in sessions[1:]), math.inf]
    for at, (session, end) in enumerate(zip(sessions, ends, strict=True)):
        if any(session.time <= start < end for start in starts):
            sessions[at] = session._replace(emulated=True)
    return Provenance(bool(meta["simulated"]), sessions)
