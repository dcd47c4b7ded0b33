"""Switches the heater off over new connections, when the guard can no longer."""

import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import numpy as np
from filelock import Timeout

from chfrig.drivers.addresses import place
from chfrig.drivers.capabilities import InstrumentError, Streams
from chfrig.drivers.loading import make_driver
from chfrig.drivers.specs import InstrumentSpec
from chfrig.drivers.wiring import HeaterWiring
from chfrig.protocols.safety.power_watch import OFF_BELOW
from chfrig.rig.guard.core import GuardSettings
from chfrig.rig.guard.holds import Hold
from chfrig.rig.guard.sampling import Sampler
from chfrig.rig.guard.status import BY_HAND, POWER_FALLS_WITHIN, UNSET
from chfrig.rig.switchboard import exclusive
from chfrig.rig.timekeeping import REAL_TIME, Clock

OUTPUT_FALLS_WITHIN = 0.1
RETRY_AFTER = 0.05
HUNG_AFTER = 5.0  # beyond a few of the instrument's own timeouts
IMPORTS_WAIT = 0.25  # for another driver's import, which may never end
WATCH_EVERY = 2.0  # while the loop cools
DOUBTED_FOR = 8.0  # while it cools, before the shutdown is given up


class Rescue:
    """Each instrument is seen to on a thread of its own, so that none waits for another."""

    def __init__(self, settings: GuardSettings, clock: Clock = REAL_TIME) -> None:
        self._settings, self._clock = settings, clock
        self._specs = {station.spec.name: station.spec for station in settings.wiring.stations}
        self._heating = [name for name, spec in self._specs.items() if spec.heats]
        self._idle_drivers: dict[str, Any] = {}
        self._load_errors: dict[str, str] = {}
        self._unconfirmed: set[str] = set()
        self._given_up = False

    def load_drivers(self) -> None:
        """A live run does this beforehand, so that its rescue never waits for an import."""
        for name in self._heating:
            self._idle_drivers[name] = make_driver(self._specs[name], self._settings.folder)

    def switch_off(self) -> None:
        """Returns at once. Each instrument is cut again and again, until it reads back off."""
        for name in self._heating:
            if name not in self._unconfirmed:  # Two threads would close each other's connections.
                self._unconfirmed.add(name)
                self._clock.start(partial(self._cut_until_off, name))

    def doubt(self, longest: float) -> str | None:
        """Wait for the read-back, and for the measured power to fall. If not off, says why."""
        deadline = self._clock.now() + longest
        while self._unconfirmed and self._clock.now() < deadline:
            self._clock.sleep(RETRY_AFTER)
        if names := sorted(self._unconfirmed):
            errors = "".join(f" ({self._load_errors[n]})" for n in names if n in self._load_errors)
            return f"{', '.join(names)} has not confirmed that it is off{errors}"
        for heater in self._settings.wiring.heaters:
            watts = self._power_left(heater)
            if watts > OFF_BELOW * heater.limits.power:
                return f"its meter still shows {watts:.4g} W"
            if math.isnan(watts) and not self._settings.wiring.can_cut:
                return "nothing here can cut it"
        return None

    def shut_down(self, hold: Hold, cooling: float) -> str | None:
        """Keep the heater off while the loop cools, and then give each actuator its safe value.

        Returns a warning if that fails. A rig that another run has taken since is left to that run.
        """
        cooled_at = self._clock.now() + cooling
        with suppress(Timeout):
            while True:
                self._clock.sleep(min(max(cooled_at - self._clock.now(), 0.0), WATCH_EVERY))
                with self._claim_rig():
                    if not hold.path.exists():
                        break
                    self.switch_off()
                    if why := self.doubt(DOUBTED_FOR):
                        self._given_up = True  # The next run's heater is not ours to cut.
                        return (
                            f"THE HEATER IS NOT CONFIRMED OFF: {why}. The pump stays on. {BY_HAND}"
                        )
                    if self._clock.now() >= cooled_at:
                        unset = self._set_safe_values()
                        hold.drop()
                        return UNSET.format(" and ".join(unset)) if unset else None
        return None

    def _claim_rig(self) -> ExitStack:
        with ExitStack() as stack:
            for where in sorted({place(spec) for spec in self._specs.values() if spec.address}):
                stack.enter_context(exclusive(where, wait=HUNG_AFTER))
            return stack.pop_all()

    def _power_left(self, heater: HeaterWiring) -> float:
        """NaN if the meter cannot be read."""
        meter = next(c for c in self._settings.interlock.channels if c.name == heater.meter)
        station, seen = self._settings.wiring.station(meter.source), [math.nan]

        def watch(driver: Any) -> None:
            sampler, deadline = Sampler(station), self._clock.now() + POWER_FALLS_WITHIN
            while self._clock.now() < deadline:
                if isinstance(driver, Streams):
                    rows = sampler.readings(driver.read_samples(), self._clock.now()).values
                else:
                    rows = station.convert(np.array([driver.read()], float))
                seen.append(abs(rows.item(-1, meter.column)))
                if seen[-1] <= OFF_BELOW * heater.limits.power:
                    return
                self._clock.sleep(RETRY_AFTER)

        self._attempt(station.spec, watch)
        return seen[-1]

    def _set_safe_values(self) -> list[str]:
        """Returns the actuators that did not take theirs."""
        lines, safe = self._settings.wiring.lines, self._settings.interlock.actuators.safe
        unset = set(safe)

        def write(name: str, driver: Any) -> None:
            driver.write(lines[name].output.name, lines[name].signal(safe[name]))
            unset.discard(name)

        for name in safe:
            self._attempt(self._specs[lines[name].instrument], partial(write, name))
        return sorted(unset)

    def _cut_until_off(self, name: str) -> None:
        confirmed = self._clock.event()

        def cut(driver: Any) -> None:
            driver.cut()
            self._clock.sleep(OUTPUT_FALLS_WITHIN)
            if driver.is_off():
                confirmed.set()

        while not self._given_up:
            self._attempt(self._specs[name], cut)
            if confirmed.wait(RETRY_AFTER):
                self._unconfirmed.discard(name)
                return

    def _attempt(self, spec: InstrumentSpec, act: Callable[[Any], None]) -> None:
        """A driver is taken out of the idle ones while it is used, so one that hangs is replaced."""

        def connect_and_act() -> None:
            try:
                driver = self._idle_drivers.pop(spec.name, None)
                driver = driver or make_driver(spec, self._settings.folder, IMPORTS_WAIT)
            except InstrumentError as error:
                self._load_errors[spec.name] = str(error)
                return
            with suppress(Exception, SystemExit):
                driver.open()
                act(driver)
            with suppress(Exception, SystemExit):
                driver.close()
                self._idle_drivers[spec.name] = driver

        self._clock.start(connect_and_act).join(HUNG_AFTER + 3 * spec.timeout)
