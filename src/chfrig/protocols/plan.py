"""What the decisions are told: the rig, the protocol, and each test's conditions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from chfrig.boiling import Fluid, Section
from chfrig.protocols.detection.gradient import Threshold
from chfrig.protocols.detection.steady import SteadySettings
from chfrig.protocols.readings import Channel, Role
from chfrig.protocols.reasons import Reason
from chfrig.protocols.regulation.pid import LoopSettings

HeaterControl = Literal["automatic", "hand_turned", "monitor_only"]
COARSE_STEP = 0.2  # of the heat flux: the most that an adaptive step adds once the wall boils


class Conditions(NamedTuple):
    """A test's targets. One that is None is taken as found."""

    mass_flux: float | None = None
    inlet_temperature: float | None = None
    outlet_pressure: float | None = None


@dataclass(frozen=True)
class StepSettings:
    strategy: Literal["fixed", "adaptive"]
    first: float
    size: float
    most: float
    resolution: float = 0.02
    refine: bool = False
    levels: tuple[float, ...] = ()
    down: bool = False
    dwell: float = 0.0
    hold: float = 0.0
    stop_short: bool = False


@dataclass(frozen=True)
class Tolerances:
    mass_flux: float = 0.05
    inlet_temperature: float = 2.0
    outlet_pressure: float = 0.05
    timeout: float = 3600.0
    inlet_quality: float = 0.02


@dataclass(frozen=True)
class Definitions:
    """Other labs' definitions of CHF. Each that is set is noted, and one may be the one that counts."""

    wall_temperature: float | None = None
    superheat: float | None = None
    coefficient_fall: float | None = None
    intermittent_dryout: bool = False
    burnout: bool = False
    counts: Reason | None = None

    @property
    def chosen(self) -> list[Reason]:
        return [Reason(name) for name, value in vars(self).items() if value and name != "counts"]


@dataclass(frozen=True)
class Plan:
    section: Section
    fluid: Fluid
    channels: tuple[Channel, ...]
    outlets: tuple[str, ...]  # the walls nearest each outlet
    resistance: float
    max_power: float
    control: HeaterControl
    tests: tuple[Conditions, ...]
    steps: StepSettings
    steady: SteadySettings
    gradient_below: Threshold | None
    watched_gradient: Threshold  # the same, or what is noted while that criterion is off
    excursion: float = 3.0
    spike_time: float = 2.0
    max_superheat: float = math.inf
    tolerances: Tolerances = field(default_factory=Tolerances)
    loops: Mapping[str, LoopSettings] = field(default_factory=dict)
    degas_time: float = 0.0
    degas_temperature: float | None = None
    cool_timeout: float = 1800.0
    stretches_timeouts: bool = False  # those of the conditions and the cooling, for a heavy rig
    heated_before: Mapping[str, float] = field(
        default_factory=dict
    )  # each wall's share of its path
    definitions: Definitions = field(default_factory=Definitions)
    retries: int = 0  # of a test, after an instrument has been silent
    inlet_quality: float | None = None  # the target of every test, for a two-phase inlet
    preheater_loss: float = 0.0  # as a share of its power
    needed_readings: tuple[Channel, ...] = ()  # which the operator is asked for before any heating

    def channel(self, role: Role) -> Channel | None:
        return next((channel for channel in self.channels if channel.role == role), None)

    @property
    def repeats_trips(self) -> bool:
        """A variac would have to be turned down first, which only the start of a test asks for."""
        return self.steps.refine and self.control == "automatic"

    @property
    def walls(self) -> list[Channel]:
        """The walls that decide: one marked `protective = false` is only recorded."""
        return [c for c in self.channels if c.role == "wall" and c.protective]
