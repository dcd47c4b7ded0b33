"""What is known of any heater of this user's, whatever the window is showing."""

import threading

from PySide6.QtWidgets import QWidget

from chfrig.gui.look import ALARM, CAUTION, NEUTRAL
from chfrig.gui.stop_control import StopButton
from chfrig.gui.widgets import Text, row
from chfrig.rig import switchboard
from chfrig.rig.commands import AskStatus
from chfrig.rig.guard.holds import holds
from chfrig.rig.guard.stopping import stop_all

ASK_EVERY = 0.5
ON, OFF, UNKNOWN = ("HEATER ON", CAUTION), ("HEATER OFF", NEUTRAL), ("HEATER UNKNOWN", ALARM)
UNWATCHED = ("HEATER NOT WATCHED", NEUTRAL)


class Heaters:
    """Asks every guard on a thread of its own."""

    def __init__(self) -> None:
        self.state, self.words = UNWATCHED, ""
        self.complaint = ""
        self._states: dict[str | None, tuple[str, str]] = {}  # by run file
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._poll, daemon=True)
        self._thread.start()

    def elsewhere(self, run_file: str | None) -> tuple[str, str] | None:
        """ON or UNKNOWN, if that is so of any run but this."""
        others = [state for run, state in self._states.items() if run != run_file or not run]
        return next((state for state in (UNKNOWN, ON) if state in others), None)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(0.3)

    def stop(self) -> None:
        """Every run, also one that has died."""

        def see_to_it() -> None:
            try:
                found = stop_all("the window's STOP")
            except Exception as error:  # A STOP must never fail in silence.
                self.complaint = f"STOP may not have worked. Check the heater yourself. {error}"
                return
            doubts = [
                f"{each.run}: NOT CONFIRMED OFF, {each.why_not}." for each in found if not each.off
            ]
            unfinished = ["Run `chfrig stop` to shut its loop down."] * any(
                e.shut_down for e in found
            )
            self.complaint = " ".join([*doubts, *unfinished])

        threading.Thread(target=see_to_it).start()  # not a daemon: closing must not drop it

    def _poll(self) -> None:
        while not self._closing.is_set():
            try:
                self._states, self.words = self._look()
            except (OSError, ValueError) as error:
                self._states, self.words = {None: UNKNOWN}, str(error)
            self.state = self.elsewhere(None) or (OFF if self._states else UNWATCHED)
            self._closing.wait(ASK_EVERY)

    def _look(self) -> tuple[dict[str | None, tuple[str, str]], str]:
        noted = holds()
        guards = [each for each in switchboard.endpoints() if each.part == "guard"]
        states = {guard.run_file: _state_of(guard) for guard in guards}
        alive = {hold.heaters for hold in noted if hold.pid in [guard.pid for guard in guards]}
        if any(hold.heaters not in alive and hold.path.exists() for hold in noted):
            return {None: UNKNOWN}, "A run died before its heater was confirmed off. Press STOP."
        return states, ", ".join(guard.rig for guard in guards) or "No rig is connected."


def _state_of(guard: switchboard.Endpoint) -> tuple[str, str]:
    answer = switchboard.ask_guard(guard, AskStatus(), 1.0)
    if not answer or answer.warning:
        return UNKNOWN
    return OFF if answer.off else ON if answer.drawing else UNKNOWN


class IdleBar(QWidget):
    """Stands in for a run's header while no run is open."""

    def __init__(self, heaters: Heaters) -> None:
        super().__init__()
        self._heaters = heaters
        self.heater, self._words, self.stop = Text(points=17), Text(points=12), StopButton()
        self.stop.clicked.connect(heaters.stop)
        self.setLayout(row(self._words, None, self.heater, self.stop))

    def refresh(self) -> None:
        self.heater.say(*self._heaters.state)
        self._words.say(self._heaters.words)
