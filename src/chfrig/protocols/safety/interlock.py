"""The guard's rules: the one object that says how much power the heater may have."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.walls import WallSettings
from chfrig.protocols.readings import Array, Block, BoilingLine, Channel, by_source
from chfrig.protocols.reasons import Alarm, Notice, Reason
from chfrig.protocols.safety.actuation import (
    NO_SHARES,
    PREHEATER,
    Actuation,
    ActuatorLimits,
    HeaterState,
    Shares,
)
from chfrig.protocols.safety.latch import TRANSITIONS, Cause, Latch, cause_of
from chfrig.protocols.safety.limits import InstrumentLimits
from chfrig.protocols.safety.power_watch import PowerWatch
from chfrig.protocols.safety.wall_alarms import Heating, WallAlarms

LEASE = 1.5
# While a rig is only watched and nothing heats, no other reason latches.
STOPS = (Reason.STOP, Reason.RUN_ENDED)
EVEN_UNHEATED = (*STOPS, Reason.RUNNER_LOST, Reason.PRESSURE_LIMIT, Reason.POWER_SURGE)


class Demand(NamedTuple):
    """What the runner asks for. Sending it renews the lease."""

    power: float = 0.0
    outputs: Shares = NO_SHARES
    saturation: float | None = None
    # Raised for each fresh approach to CHF; with the count of alarms seen, it clears the latch.
    approach: int = 0
    alarms_seen: int = 0
    wide_margin: bool = False  # the excursion criterion is to wait for a wider margin
    resting: Shares = NO_SHARES  # where the actuators are to stay if the run ends now


@dataclass(frozen=True)
class InterlockSettings:
    channels: tuple[Channel, ...]
    max_power: float
    hand_turned: bool = False
    walls: WallSettings = field(default_factory=WallSettings)
    measuring: frozenset[str] = frozenset()  # the instruments through which nothing heats
    boiling_line: BoilingLine | None = None
    actuators: ActuatorLimits = field(default_factory=ActuatorLimits)
    watching: bool = False  # the heater is held off


class Interlock:
    """Fed with readings, demands and the time. Only an armed latch gives the heater power."""

    def __init__(self, settings: InterlockSettings, now: float) -> None:
        self.settings = settings
        self.latch = Latch.MONITORING if settings.watching else Latch.ARMED
        self.alarms: list[Alarm] = []
        self.notices: list[Notice] = []
        self.on_trip: Callable[[Alarm], None] = lambda alarm: None
        inlet = next((c for c in settings.channels if c.role == "inlet_temperature"), None)
        self.actuation = Actuation(settings.actuators, inlet)
        self._has_operator = settings.watching  # only a run that began by monitoring can restart
        self._demand = Demand()
        self._lease_ends = self._powered_since = math.inf
        self._instruments = {
            name: InstrumentLimits(group, now)
            for name, group in by_source(settings.channels).items()
        }
        self._meter = next(c for c in settings.channels if c.role == "power")
        self._power = PowerWatch(settings.max_power, self._meter.period, settings.hand_turned)
        self._start_afresh()

    @property
    def tripped(self) -> bool:
        return self.latch is not Latch.ARMED and self.latch is not Latch.MONITORING

    @property
    def power(self) -> float:
        """Watts that the heater may have now."""
        return self._demand.power if self.latch is Latch.ARMED else 0.0

    @property
    def outputs(self) -> dict[str, float]:
        """Each actuator's share of its range. A preheater is a heater, and is cut with it."""
        return self.actuation.shares(not self.tripped)

    @property
    def drawing_power(self) -> bool:
        return self._power.on

    def trip(self, alarm: Alarm) -> None:
        """Cut. Each reason is recorded once for each channel."""
        if self.settings.watching and not self._heating() and alarm.reason not in EVEN_UNHEATED:
            return
        self._move_latch(cause_of(alarm))
        if self.latch is Latch.SHUT_DOWN:
            # A pump must not go on pushing against a blockage, or feeding a leak.
            self.actuation.end(at_once=alarm.reason is Reason.PRESSURE_LIMIT)
        self._powered_since = math.inf
        self._power.ask(0.0, alarm.time)
        # Every stop is counted where there can be a restart, so that none slips past one.
        repeated_stop = self._has_operator and alarm.reason in STOPS
        if repeated_stop or (alarm.reason, alarm.channel) not in self._raised:
            self._raised.add((alarm.reason, alarm.channel))
            self.alarms.append(alarm)
            self.on_trip(alarm)

    def rearm(self, settings: InterlockSettings, alarms_seen: int, now: float, off: bool) -> None:
        """Restart at the operator's command. A refusal is a stop, so that the runner hears of it."""
        outputs = self.outputs
        cause = Cause.OPERATOR_SETS_LOOP if settings.watching else Cause.OPERATOR_STARTS_TESTS
        if self.tripped and not off:  # until a trip, only a preheater can be on
            refusal = "the heater is not confirmed off"
        elif alarms_seen != len(self.alarms):
            refusal = "an alarm came at that moment"
        elif not (self._has_operator and self._move_latch(cause)):
            refusal = "the rig is not being monitored"
        else:
            # A preheater that stays on must go on counting as heat, and so stay under the lease.
            self.settings, self._demand = settings, Demand(outputs=outputs)
            self.actuation = self.actuation.restarted(settings.actuators, outputs)
            self._start_afresh()
            return
        self.trip(Alarm(now, Reason.STOP, None, f"nothing was started, since {refusal}"))

    def demand(self, demand: Demand, now: float) -> None:
        was_heating = self._heating()
        if demand.approach != self._demand.approach:
            # An alarm that the runner has not yet seen must survive its request to carry on.
            if demand.alarms_seen != len(self.alarms) or not self._move_latch(Cause.NEXT_APPROACH):
                return  # The lease is not renewed, since the request that it holds is outdated.
            self._start_afresh()
        self._lease_ends = now + LEASE
        if demand == self._demand:
            return
        watts = demand.power if demand.power > 0 else 0.0  # NaN is not above zero either
        self._demand = demand._replace(power=min(watts, self.settings.max_power))
        self._powered_since = min(self._powered_since, now) if self.power else math.inf
        self._power.ask(self.power, now)
        if self._heating() and not was_heating:
            self._check_before_heating(now)
        self.actuation.ask(demand.outputs, demand.resting, self.power > 0)

    def tick(self, now: float, heater: HeaterState = HeaterState.OFF) -> None:
        """Let time pass: instruments fall silent, leases run out, and the cooling ends."""
        # With nothing heating there is nothing to cut, and a pause must not end a campaign.
        if now > self._lease_ends and self._heating():
            self.trip(Alarm(now, Reason.RUNNER_LOST, None, "the runner stopped renewing its lease"))
        self._check_silence(now)
        self.actuation.tick(now, heater)

    def feed(self, block: Block, now: float) -> None:
        instrument, asked = self._instruments[block.source], self.power
        instrument.latest = block
        # The quick checks cut first, without waiting for the slower one.
        self._check_limits(instrument, block.times, block.values)
        if block.source == self._meter.source and (
            fault := self._power.feed(block.times, block.values[:, self._meter.column])
        ):
            self.trip(Alarm(float(block.times[-1]), fault[0], self._meter.name, fault[1]))
        for found in self._walls.feed(block, self._heating_now(asked)):
            if isinstance(found, Alarm):
                self.trip(found)
            else:
                self.notices.append(found)
        # This comes last, so that readings which could not be checked count as silence.
        instrument.due = now + instrument.allowed_silence
        self.actuation.feed(block, instrument.due)

    def _move_latch(self, cause: Cause) -> bool:
        """False if the latch's table refuses it."""
        allowed = TRANSITIONS[self.latch]
        self.latch = allowed.get(cause, self.latch)
        return cause in allowed

    def _start_afresh(self) -> None:
        rules = self.settings
        self._raised: set[tuple[Reason, str | None]] = set()
        self._walls = WallAlarms(rules.channels, rules.walls, rules.boiling_line, self._instruments)

    def _heating(self) -> bool:
        preheating = not self.tripped and self._demand.outputs.get(PREHEATER, 0.0) > 0
        return self.power > 0 or preheating

    def _heating_now(self, asked: float) -> Heating:
        # With nothing asked, what the meter shows is its noise.
        measured = self._power.measured if asked or self._power.on else 0.0
        on, demand = self.power > 0 or self._power.on, self._demand
        return Heating(asked, measured, on, self.tripped, demand.saturation, demand.wide_margin)

    def _check_limits(self, instrument: InstrumentLimits, times: Array, values: Array) -> None:
        for alarm in instrument.alarms(times, values, self._heating(), self._powered_since):
            self.trip(alarm)

    def _check_silence(self, now: float) -> None:
        for name, instrument in self._instruments.items():
            if instrument.protective and now > instrument.due:
                detail = f"no reading from {name} for {instrument.allowed_silence:.2g} s"
                alarm = Alarm(now, Reason.INSTRUMENT_SILENT, instrument.protective[0].name, detail)
                self.trip(alarm._replace(passing=name in self.settings.measuring))

    def _check_before_heating(self, now: float) -> None:
        self._check_silence(now)
        for name, instrument in self._instruments.items():
            if instrument.latest is not None:
                self._check_limits(instrument, np.array([now]), instrument.latest.values[-1:])
            elif instrument.protective:
                channel = instrument.protective[0].name
                detail = f"power was asked for before {name} had given a reading"
                self.trip(Alarm(now, Reason.INSTRUMENT_SILENT, channel, detail))
