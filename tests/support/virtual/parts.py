"""One part of the guard by itself in virtual time, with a driver that a test can script."""

import math
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np

from chfrig.drivers.capabilities import InstrumentError
from tests.support.virtual.timeline import Process, Timeline, current_process

AT_REST = {"mass_flow": 8e-4, "inlet_pressure": 1e5, "outlet_pressure": 1e5, "voltage": 10.0}


class Script:
    """An instrument. Each call that reaches it is noted, and does what the test has arranged."""

    def __init__(self, inputs=0):
        self.on, self.deaf = False, False
        self.calls, self.made = [], []  # (time, method, *arguments); and each driver
        self.takes, self.raises = {}, {}  # by method
        self.gives = {"open": "ACME 1", "read": [1.0] * inputs}  # a value, or else a function
        self.methods = ["open", "close", "read", "cut", "is_off", "drive", "write"]

    def driver(self, *made_with):
        self.made.append(made_with)
        if error := self.raises.get("load"):
            raise error
        return type("Driver", (), {name: self._method(name) for name in self.methods})()

    def times(self, method, since=0.0):
        return [call[0] for call in self.calls if call[1] == method and call[0] >= since]

    def heard(self, *methods):
        return [call[1:] for call in self.calls if call[1] in methods]

    def unplug(self):
        methods = set(self.methods) - {"close"}
        self.raises = dict.fromkeys(methods, InstrumentError("it does not answer"))

    def _method(self, name):
        def call(driver, *arguments):
            process = current_process()
            self.calls.append((process.now(), name, *arguments))
            if takes := self.takes.get(name):
                process.block(process.now() + takes if math.isfinite(takes) else None)
            if error := self.raises.get(name):
                raise error
            if name in ("open", "cut", "drive"):
                self.on = name == "drive" or (self.on and self.deaf)
            given = self.gives.get(name, not self.on if name == "is_off" else None)
            return given(*arguments) if callable(given) else given

        return call


class Stage(ExitStack):
    """A process, and a script in the place of each of these instruments."""

    def __init__(self, stations=()):
        super().__init__()
        self.timeline = Timeline()
        self.clock = Process(self.timeline)
        self.scripts = {each.spec.name: Script(len(each.spec.inputs)) for each in stations}
        for module in ("worker", "rescue"):
            self.enter_context(patch(f"chfrig.rig.guard.{module}.make_driver", self._driver))
        self.callback(self.timeline.close)

    @property
    def now(self):
        return self.timeline.now

    def wait(self, seconds):
        self.timeline.run(seconds)
        return self

    def until(self, condition, within=100.0):
        """Returns how long it took."""
        began = self.now
        assert self.timeline.run(within, condition), f"not within {within} s"
        return self.now - began

    def begin(self, work, *arguments):
        """On a thread of the process. What it returns is put in the list."""
        returned = []
        self.clock.start(lambda: returned.append(work(*arguments)))
        return returned

    def call(self, work, *arguments):
        """The same, but it is waited for, and `took` says for how long."""
        returned = self.begin(work, *arguments)
        self.took = self.until(lambda: returned)
        return returned[0]

    def _driver(self, spec, *more):
        return self.scripts[spec.name].driver(*more)


class ScriptedRig(Stage):
    """Its instruments show a loop at rest, and whatever `watts` the test says."""

    def __init__(self, setup):
        super().__init__(setup.wiring.stations)
        self.settings, self.watts = setup.guard, 0.0
        for station in setup.wiring.stations:
            self.scripts[station.spec.name].gives["read"] = partial(self._signals, station)
        self.supply = self.scripts.get("supply")

    def _signals(self, station):
        values = AT_REST | {"current": self.watts / AT_REST["voltage"], "power": self.watts}
        row = [values.get(tap.role, 300.0) for tap in station.taps]
        return station.signals_for(np.array([row]))[0] if row else []
