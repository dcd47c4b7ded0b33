"""An interlock that is fed scan by scan, at times that a float holds exactly."""

from dataclasses import replace
from random import Random

import numpy as np

from chfrig.protocols.readings import Block, Channel, by_source
from chfrig.protocols.reasons import Alarm
from chfrig.protocols.safety.interlock import Demand, Interlock, InterlockSettings

SCAN = 0.25
CHANNELS = (
    Channel("t_in", "daq", 0, "inlet_temperature", SCAN),
    Channel("tc", "daq", 1, "wall", SCAN, True, trip_above=470.0),
    Channel("tc2", "daq", 2, "wall", SCAN, True, trip_above=470.0),
    Channel("p", "daq", 3, "outlet_pressure", SCAN, True, trip_above=3e5),
    Channel("flow", "meter", 0, "mass_flow", SCAN, True, trip_below=2e-4),
    Channel("power", "supply", 0, "power", SCAN, True),
)
NORMAL = {"t_in": 300.0, "tc": 400.0, "tc2": 400.0, "p": 1e5, "flow": 8e-4}


def block(source, time, *rows):
    """Its last row is at `time`."""
    times = time - SCAN * np.arange(len(rows))[::-1]
    return Block(source, times, np.array(rows, float).reshape(len(rows), -1))


class Scans:
    """The heater takes what it is allowed, and the walls stay as they are unless they are told."""

    def __init__(self, channels=CHANNELS, **settings):
        self.now, self.demand, self.values = 0.0, Demand(), dict(NORMAL)
        self.interlock = Interlock(InterlockSettings(channels, 1000.0, **settings), self.now)
        self.noise, self._random = 0.0, Random(0)

    @property
    def reasons(self):
        return [alarm.reason for alarm in self.interlock.alarms]

    def ask(self, *demand, **more):
        self.demand = Demand(*demand, **more)
        self.interlock.demand(self.demand, self.now)
        return self

    def scan(self, count=1, renew=True, silent=(), **values):
        for _ in range(count):
            self.now += SCAN
            if renew:
                self.interlock.demand(self.demand, self.now)
            read = {"power": self.interlock.power} | self.values
            read["tc"] += self._random.gauss(0, self.noise)
            read |= values
            for source, group in sorted(by_source(self.interlock.settings.channels).items())[::-1]:
                if source not in silent:
                    row = [read[channel.name] for channel in group]
                    self.interlock.feed(block(source, self.now, row), self.now)
            self.interlock.tick(self.now)
        return self

    def heating(self, watts=500.0, **more):
        return self.scan().ask(watts, **more).scan(60)

    def trip(self, reason):
        self.interlock.trip(Alarm(self.now, reason, None, ""))
        return self

    def restart(self, watching, off=True, unseen=0):
        settings = replace(self.interlock.settings, watching=watching)
        self.interlock.rearm(settings, len(self.interlock.alarms) - unseen, self.now, off)
        return self
