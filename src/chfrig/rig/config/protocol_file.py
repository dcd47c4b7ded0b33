"""The keys of a protocol file, and the list of tests that they make."""

from itertools import product
from math import prod
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, StrictInt

from chfrig.boiling import Fluid, PhysicsError, Section
from chfrig.formats.units import CELSIUS
from chfrig.protocols.detection.gradient import Threshold
from chfrig.protocols.plan import Conditions
from chfrig.rig.config import schema
from chfrig.rig.config.schema import KeyProblem, Keys, one_or_more, positive

MOST_TESTS, MOST_STEPS = 10_000, 5000
Occasion = Literal["trip", "prompt", "end", "point", "warning"]
Definition = Literal[
    "wall_temperature", "superheat", "coefficient_fall", "intermittent_dryout", "burnout"
]
# Each pair says one thing in two ways.
ALTERNATIVES = (
    ("mass_flux", "mass_flow"),
    ("inlet_temperature", "inlet_subcooling"),
    ("outlet_pressure", "saturation_temperature"),
)
Subcoolings = Annotated[list[float], one_or_more("temperature_difference", zero=True)]


class ConditionKeys(Keys):
    """One row of an explicit table of tests. It has the keys of `[conditions]` but
    `inlet_quality`, and `[conditions]` fills in the rest.
    """

    mass_flux: Annotated[list[float], one_or_more("mass_flux")] | None = None
    """The mass flux in the channels."""
    mass_flow: Annotated[list[float], one_or_more("mass_flow")] | None = None
    """The whole flow, in place of `mass_flux`."""
    inlet_temperature: Annotated[list[float], one_or_more("temperature")] | None = None
    """The temperature of the liquid at the inlet, or of a pool."""
    inlet_subcooling: Subcoolings | None = None
    """In place of `inlet_temperature`: how far it is below saturation at the outlet pressure."""
    outlet_pressure: Annotated[list[float], one_or_more("pressure")] | None = None
    """The absolute pressure at the outlet."""
    saturation_temperature: Annotated[list[float], one_or_more("temperature")] | None = None
    """In place of `outlet_pressure`: the temperature at which the fluid boils there."""


class SharedConditions(ConditionKeys):
    """The conditions of the tests.

    Each can be a list, which makes one test for each combination, up to 10,000. What is left
    out stays as it is found,
    but a condition that an actuator holds must be given.
    """

    inlet_quality: schema.Share | None = None
    """In place of the inlet's temperature, for a [two-phase
    inlet](sections.md#a-two-phase-inlet). It is one value for all the tests.
    """


class Steps(Keys):
    """How the heat flux is raised. [Procedures](procedures.md) has examples of the last five keys."""

    strategy: Literal["fixed", "adaptive"] = "adaptive"
    """[Adaptive steps](methods.md#adaptive-steps) shrink as CHF nears. Fixed ones are all of `size`."""
    first: schema.HeatFlux | None = None
    """The first step. If left out, it is a twentieth of the top, or `size` if that is less."""
    size: schema.HeatFlux | None = None
    """Each fixed step, or the largest adaptive one. If left out, it is a fortieth of the top, or
    a tenth if adaptive.
    """
    max: schema.HeatFlux | None = None
    """The highest heat flux, called the top. It is at most what `max_power` gives, which is the default."""
    resolution: schema.Share = 0.02
    """How narrow the bracket around CHF should be."""
    refine: StrictBool | None = None
    """Whether a trip is [repeated in fine steps](methods.md#confirming-a-trip). If left out,
    that is so only for adaptive steps without `levels` or `stop_short`.
    """
    levels: Annotated[list[schema.Typed], Field(min_length=1, max_length=MOST_STEPS)] | None = None
    """Heat fluxes or powers to take in the order listed."""
    down: StrictBool = False
    """Come back from the top through the same levels."""
    dwell: Annotated[float, positive("time", zero=True)] = 0.0
    """The least time at each step."""
    hold: Annotated[float, positive("time", zero=True)] = 0.0
    """How long to stay at the top."""
    stop_short: StrictBool = False
    """End the climb before CHF, on purpose."""


class Steady(Keys):
    """When a step counts as [steady](methods.md#steady-state). Leave it out, and chfrig learns the rig."""

    window: schema.Time | None = None
    """The time over which the readings are judged, and then averaged. If left out, it follows from
    the rig's time constant and scan rate; but with `max_drift` it is 30 s.
    """
    max_deviation: schema.Kelvins | None = None
    """The largest standard deviation of a wall over the window. If left out, the scatter must only
    not be growing; but with `max_drift` it is 0.3 K.
    """
    max_drift: Annotated[float, positive("temperature_rate")] | None = None
    """The largest drift of a wall over the window. If left out, the rise still to come decides."""
    timeout: schema.Time | None = None
    """A step that takes longer is recorded as `unsettled`. If left out, it is 15 min, or without
    `max_drift` 15 time constants if that is more.
    """
    max_loop_deviation: schema.Share = 0.10
    """The largest standard deviation of the flow, the outlet pressure and the power."""
    max_loop_drift: schema.Share = 0.02
    """The most that each of those may drift in one window."""


class Chf(Keys):
    """What counts as CHF."""

    gradient_below: Annotated[Threshold | None, schema.threshold("heat_transfer_coefficient")] = (
        "auto"
    )
    """The boiling curve's slope below which [it is CHF](methods.md#the-gradient-criterion). It can
    be `"off"`. With `"auto"` it follows from the curve's own best slope.
    """
    excursion: Annotated[float | None, positive("temperature_difference", off=True)] = 3.0
    """A wall's rise [beyond what the power explains](methods.md#the-excursion-criterion). It can be `"off"`."""
    max_superheat: Annotated[float | None, positive("temperature_difference", off=True)] = None
    """A superheat that ends the test as `no_chf`."""
    tolerate_spikes: Annotated[float | None, positive("temperature_difference", off=True)] = None
    """A rise that is smaller than this, and over within `spike_time`, is let pass."""
    spike_time: schema.Time = 2.0
    """How long a tolerated spike may last."""
    wall_temperature: schema.Temperature | None = None
    """[Another definition](methods.md#other-definitions) of CHF: the wetted surface gets this hot."""
    superheat: schema.Kelvins | None = None
    """Another definition: the wetted surface gets this far above saturation."""
    coefficient_fall: schema.Share | None = None
    """Another definition: an outlet's heat-transfer coefficient falls by this share of its peak."""
    intermittent_dryout: StrictBool = False
    """Another definition: the first spike, even one that rewets. It needs `tolerate_spikes`."""
    burnout: StrictBool = False
    """Another definition: the heater opens while the wall boils."""
    counts: Definition | None = None
    """Which of those five ends the test and gives its CHF. The others that are set are only noted.
    With it, `gradient_below` is off unless it is given.
    """


class ToleranceKeys(Keys):
    """How near its conditions the rig must be, before a test and at each point."""

    mass_flux: schema.Share = 0.05
    """As a share of the target."""
    inlet_temperature: schema.Kelvins = 2.0
    """On either side of the target."""
    outlet_pressure: schema.Share = 0.05
    """As a share of the target."""
    inlet_quality: schema.Share = 0.02
    """On either side of the target, so 2 % is a quality of 0.02."""
    timeout: schema.Time = 3600.0
    """How long to wait for the conditions, or for a variac to be set."""


class CampaignKeys(Keys):
    """What happens before and between the tests."""

    repeats: Annotated[StrictInt, Field(ge=1, le=1000)] = 1
    """How many times each test is run."""
    order: Literal["slow-changes-last", "as-listed"] = "slow-changes-last"
    """`slow-changes-last` sorts the tests by inlet temperature, then pressure, then flow."""
    degas: Annotated[float | None, positive("time", off=True)] = None
    """A hold with the heater off before the first test."""
    degas_temperature: schema.Temperature | None = None
    """The inlet temperature during that hold."""
    cool_timeout: schema.Time = 1800.0
    """A wall that is not cool by then halts the campaign."""
    retries: Annotated[StrictInt, Field(ge=0, le=10)] = 2
    """How many times a test is tried again after a measuring instrument has been silent."""


class Notify(Keys):
    """A program to run when something happens. [Run overnight](overnight.md) has an example."""

    command: Annotated[list[str], Field(min_length=1)]
    """The program and its arguments."""
    on: list[Occasion] = ["trip", "prompt", "end"]  # noqa: RUF012
    """The occasions on which it is run."""


class ProtocolFile(Keys):
    conditions: SharedConditions = Field(default_factory=SharedConditions)
    tests: list[ConditionKeys] = []  # noqa: RUF012 (pydantic copies it)
    steps: Steps = Field(default_factory=Steps)
    steady: Steady = Field(default_factory=Steady)
    chf: Chf = Field(default_factory=Chf)
    tolerances: ToleranceKeys = Field(default_factory=ToleranceKeys)
    campaign: CampaignKeys = Field(default_factory=CampaignKeys)
    notify: Notify | None = None
    metadata: schema.Metadata = {}  # noqa: RUF012
    """Keys of your own, such as `operator` and `surface`, for the export and the report."""


def overlay(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """A protocol with the keys that it leaves out taken from another."""
    merged = {**base, **top}
    for name, table in top.items():
        if isinstance(table, dict) and isinstance(base.get(name), dict):
            groups = (*ALTERNATIVES, (*ALTERNATIVES[1], "inlet_quality"))
            replaced = {key for group in groups if set(group) & set(table) for key in group}
            kept = {
                k: v for k, v in base[name].items() if name != "conditions" or k not in replaced
            }
            merged[name] = kept | table
    return merged


def list_tests(
    protocol: ProtocolFile, section: Section, fluid: Fluid, open_to: float | None = None
) -> tuple[Conditions, ...]:
    """Every test, in the order of running. `open_to` is the pressure where none is stated."""
    tests: list[Conditions] = []
    for number, row in enumerate(protocol.tests or [ConditionKeys()], start=1):
        table = f"tests.{number}" if protocol.tests else "conditions"
        chosen = [
            _choose(pair, row, table) or _choose(pair, protocol.conditions, "conditions")
            for pair in ALTERNATIVES
        ]
        if not section.has_flow and chosen[0]:
            raise KeyProblem(f"{table}.{chosen[0][0][0]}", "a pool has no flow. Remove this.")
        if protocol.conditions.inlet_quality and chosen[1]:
            problem = "give either this or inlet_quality, not both."
            raise KeyProblem(f"{table}.{chosen[1][0][0]}", problem)
        if open_to and not chosen[2]:
            chosen[2] = [("outlet_pressure", open_to)]
        count = len(tests) + prod(len(options) or 1 for options in chosen)
        if count * protocol.campaign.repeats > MOST_TESTS:
            raise KeyProblem(table, f"this makes more than {MOST_TESTS} tests. Split the campaign.")
        for values in product(*(options or [("", 0.0)] for options in chosen)):
            tests += [_resolve(dict(values), table, section, fluid)] * protocol.campaign.repeats
    if protocol.campaign.order == "slow-changes-last":
        # A bath takes longest to change, and warms faster than it cools; the pump is quickest.
        tests.sort(
            key=lambda t: (t.inlet_temperature or 0, t.outlet_pressure or 0, t.mass_flux or 0)
        )
    return tuple(tests)


def _choose(pair: tuple[str, str], keys: ConditionKeys, table: str) -> list[tuple[str, float]]:
    given = [name for name in pair if getattr(keys, name)]
    if len(given) > 1:
        raise KeyProblem(f"{table}.{pair[1]}", f"give either this or {pair[0]}, not both.")
    return [(name, value) for name in given for value in getattr(keys, name)]


def _resolve(given: dict[str, float], table: str, section: Section, fluid: Fluid) -> Conditions:
    flux = (
        given["mass_flow"] / section.flow_area if "mass_flow" in given else given.get("mass_flux")
    )
    pressure, inlet = given.get("outlet_pressure"), given.get("inlet_temperature")
    key = "saturation_temperature" if "saturation_temperature" in given else "outlet_pressure"
    try:
        if "saturation_temperature" in given:
            pressure = float(fluid.saturation_pressure(given["saturation_temperature"]))
        boils = float(fluid.saturation_temperature(pressure)) if pressure else None
        key = "inlet_subcooling" if "inlet_subcooling" in given else "inlet_temperature"
        if "inlet_subcooling" in given:
            if boils is None:
                raise KeyProblem(
                    f"{table}.{key}", "this needs outlet_pressure or saturation_temperature."
                )
            inlet = boils - given["inlet_subcooling"]
        if inlet is not None:
            fluid.liquid_density(inlet)  # raises unless the fluid can be liquid there
    except PhysicsError as error:
        raise KeyProblem(f"{table}.{key}", str(error)) from None
    if inlet and boils and inlet > boils + 0.05:
        problem = (
            f"{fluid.name} boils at {boils - CELSIUS:.1f} °C at this outlet pressure. Set it lower."
        )
        raise KeyProblem(f"{table}.{key}", problem)
    return Conditions(flux, inlet, pressure)
