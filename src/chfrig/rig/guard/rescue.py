"""Switches the heater off over new connections, when the guard can no longer."""

import threading
import time
from contextlib import suppress
from typing import Any

from chfrig.drivers.loading import make_driver
from chfrig.rig.guard.core import GuardSettings

OUTPUT_FALLS_WITHIN = 0.1
RETRY_AFTER = 0.05


class Rescue:
    """Its drivers are loaded beforehand: there is no time to import a library when it is needed."""

    def __init__(self, settings: GuardSettings) -> None:
        specs = [station.spec for station in settings.wiring.stations if station.spec.heats]
        self._drivers: dict[str, Any] = {
            spec.name: make_driver(spec, settings.folder) for spec in specs
        }
        self.unconfirmed = set(self._drivers)
        self._started = threading.Lock()  # taken once, and never released

    def start(self) -> None:
        """A second call does nothing: two threads would close each other's connections."""
        if not self._started.acquire(blocking=False):
            return
        for name in self._drivers:
            threading.Thread(target=self._switch_off, args=(name,), daemon=True).start()

    def _switch_off(self, name: str) -> None:
        driver, off = self._drivers[name], False
        while not off:
            with suppress(Exception):
                driver.open()
                driver.cut()
                time.sleep(OUTPUT_FALLS_WITHIN)
                off = driver.is_off()
            with suppress(Exception):
                driver.close()
            if not off:
                time.sleep(RETRY_AFTER)
        self.unconfirmed.discard(name)
