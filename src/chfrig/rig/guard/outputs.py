"""One instrument's outputs: what they should be, and what it has been sent."""

import logging
import math
from typing import Any, NamedTuple

from chfrig.drivers.specs import InstrumentSpec
from chfrig.protocols.regulation.regulator import Drive

log = logging.getLogger(__name__)
RESEND_WITHIN = 1e-4  # of an output's range: a smaller change is not worth a message


class Wanted(NamedTuple):
    heats: bool  # if not, whatever heats on this instrument is to be off
    drive: Drive | None = None
    signals: tuple[tuple[str, float], ...] = ()


class Outputs:
    """Any thread may change what is wanted, also while the instrument's own is sending."""

    def __init__(self, spec: InstrumentSpec) -> None:
        self.wanted = Wanted(heats=False)
        self._name = spec.name
        self._outputs = {output.name: output for output in spec.outputs}
        self._sent: dict[str, float] = {}
        self._driven: Drive | None = None

    def unset(self) -> list[str]:
        """The outputs that do not heat, and have yet to take what is wanted."""
        unsent = (name for name, signal in self.wanted.signals if not self._has(name, signal))
        return [name for name in unsent if not self._heats(name)]

    def drive_is_due(self) -> bool:
        return self.wanted.drive not in (None, self._driven)

    def forget(self) -> None:
        """After a new connection, everything is sent again."""
        self._sent, self._driven = {}, None

    def forget_heating(self) -> None:
        """A cut has undone these settings."""
        self._sent = {name: sent for name, sent in self._sent.items() if not self._heats(name)}
        self._driven = None

    def send(self, driver: Any, wanted: Wanted) -> None:
        """A trip may come at any moment, so each setting that heats is checked just before it goes."""
        if self._driven and wanted.heats and not wanted.drive:
            driver.cut()  # The supply is to go off, though a preheater beside it is to stay on.
            self.forget_heating()
        try:
            for name, signal in wanted.signals:
                withheld = self._heats(name) and not (wanted.heats and self.wanted.heats)
                if self.wanted.signals and not (withheld or self._has(name, signal)):
                    driver.write(name, signal)
                    self._sent[name] = signal
                    log.debug("%s: %s set to %g", self._name, name, signal)
            if wanted.drive and wanted.drive != self._driven and self.wanted.heats:
                driver.drive(*wanted.drive)
                self._driven = wanted.drive
        finally:
            if wanted.heats and not self.wanted.heats:  # The cut may have overtaken that setting.
                driver.cut()

    def _heats(self, name: str) -> bool:
        return self._outputs[name].off is not None

    def _has(self, name: str, signal: float) -> bool:
        negligible = RESEND_WITHIN * (self._outputs[name].high - self._outputs[name].low)
        return abs(signal - self._sent.get(name, math.inf)) <= negligible
