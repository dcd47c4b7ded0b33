"""What the runner needs of a rig, real or simulated."""

from typing import Protocol

from chfrig.protocols.journal import Prompt
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.guard.core import Report
from chfrig.rig.guard.messages import Rearm


class RigLink(Protocol):
    def exchange(self, demand: Demand) -> Report:
        """Ask for power, renewing the lease; wait a moment; and return what has happened."""

    def trip(self, reason: Reason, detail: str) -> None:
        """Cut the heater for good. Safe to call from any thread, and from a signal handler."""

    def rearm(self, request: Rearm) -> None:
        """Start afresh. If the guard will not, it raises an alarm."""

    def enter(self, block: Block) -> None:
        """Pass on an operator's reading, for the channels that are derived from it."""

    def idle(self, idle: bool) -> None:
        """While it is only monitored, a simulated rig does not race ahead."""

    def attend(self, conditions: Conditions, prompt: Prompt | None) -> str | None:
        """A simulated operator sets the loop by hand, and may return an answer to the prompt."""

    def inject(self, fault: str) -> None:
        """Make a simulated rig fail. A real one refuses."""

    def true_chf(self) -> float | None:
        """The hidden CHF of a simulated rig, asked for only once a test has ended."""

    def remainder(self) -> Report:
        """What has come in since the last exchange."""

    def close(self) -> str | None:
        """Switch off and let go. Returns a warning if the heater is not known to be off."""
