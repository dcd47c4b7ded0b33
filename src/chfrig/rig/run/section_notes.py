"""What chfrig takes the test section to be, in words, for `check` and the report."""

from collections.abc import Iterator

from chfrig.boiling import Section
from chfrig.boiling.geometry import HeatedWalls
from chfrig.errors import count
from chfrig.rig.config.section import rakes_of
from chfrig.rig.config.setup import Setup

_WALLS: dict[HeatedWalls, str] = {
    "floor": "on one wall, the floor",
    "floor-and-lid": "on two walls, the floor and the lid",
    "sides": "on two walls, the sides",
    "three": "on three walls, the floor and both sides, under an unheated lid",
    "all": "on all four walls",
}


def describe_section(setup: Setup) -> str:
    """All that heat fluxes and wall temperatures rest on, and which of it was left to a default."""
    parts = _flow if setup.section.has_flow else _pool
    return " ".join([*parts(setup), *_depths(setup)])


def section_cautions(setup: Setup) -> Iterator[str]:
    """Weak spots that come with this kind of section."""
    plan = setup.plan
    yield from plan.section.cautions()
    if plan.section.has_liquid_level:
        yield "Nothing watches the pool's level: a surface that is uncovered would look like CHF."
    if (meter := plan.channel("preheater_power")) and "preheater" not in plan.loops:
        yield (
            f"chfrig reads the preheater ({meter.name}) but CANNOT CUT it: it stays on after a "
            "trip, even with no flow. Give it a cut-out of its own."
        )


def _flow(setup: Setup) -> Iterator[str]:
    section, keys = setup.section, setup.rig.test_section
    number, length = section.channels, _mm(section.heated_length)
    if section.shape == "rectangular":
        size = f"{_mm(section.width)} wide and {_mm(section.height)} high"
        yield f"{count(number, 'rectangular channel')}, {size}, heated over {length} {_WALLS[section.heated_walls]}."
        if keys.heated_walls is None:
            yield "Three heated walls are assumed: if that is wrong, set test_section.heated_walls."
    elif section.shape == "annulus":
        rods, bore = f"{count(number, 'rod')} of {_mm(section.diameter)}", _mm(section.bore)
        yield f"An annulus: {rods}, heated over {length}, in an unheated bore of {bore}."
    else:
        how = " by its own current" * section.self_heated
        yield f"{count(number, 'circular channel')} of {_mm(section.diameter)}, heated all round over {length}{how}."
    if section.split_flow:
        yield "The flow is fed at the centre, and half of it leaves by each end."
    if section.has_fins:
        how = "an efficiency of 1" if keys.ideal_fins else "their efficiency worked out"
        yield f"The side walls are fins {_mm(section.fin_width)} thick, with {how}."
    yield (
        f"The heated diameter is {_mm(section.heated_diameter)}. Heat fluxes are net power over a "
        f"base of {section.base_area * 1e4:.4g} cm², and the flux on the heated wall is "
        f"{section.wall_flux(1.0):.3g} times that."
    )
    yield _direction(section) if keys.orientation else "The flow is assumed to be horizontal."
    if section.unheated_before or section.unheated_after:
        yield (
            f"The pressure taps are {_mm(section.unheated_before)} before the heated length and "
            f"{_mm(section.unheated_after)} after it."
        )
    if meter := setup.plan.channel("preheater_power"):
        loss = f"{100 * keys.preheater_loss:g} %"
        yield f"The quality of an inlet that boils comes from {meter.name}, less a loss of {loss}."


def _direction(section: Section) -> str:
    if section.climb:
        return f"The flow is vertical, and {'upward' if section.climb > 0 else 'downward'}."
    return f"The flow is horizontal{', with the floor on top' * (section.orientation == 'facing-down')}."


def _pool(setup: Setup) -> Iterator[str]:
    section, plan = setup.section, setup.plan
    if section.is_rod:
        lie = "vertical" if section.climb else "horizontal"
        heater = f"a {lie} cylinder, {_mm(section.diameter)} by {_mm(section.heated_length)}"
    else:
        faces = "faces down" if section.orientation == "facing-down" else "faces up"
        verb = "is assumed to face up" if setup.rig.test_section.orientation is None else faces
        heater = f"a flat surface that {'is vertical' if section.climb else verb}"
    yield f"A pool, with no flow, boiling on {heater}."
    yield f"Heat fluxes are net power over {section.base_area * 1e4:.4g} cm²."
    if not plan.channel("outlet_pressure"):
        pressures = sorted({test.outlet_pressure or 0.0 for test in plan.tests})
        bars = " or ".join(f"{pressure / 1e5:.4g}" for pressure in pressures[:5])
        yield f"There is no gauge, so the pressure is assumed to be {bars}{'…' * (len(pressures) > 5)} bar."
    if not plan.channel("inlet_temperature"):
        stated = any(test.inlet_temperature for test in plan.tests)
        how = "as the protocol states it" if stated else "that of saturation"
        yield f'No channel has the role "inlet_temperature", so the pool\'s temperature is assumed to be {how}.'


def _depths(setup: Setup) -> Iterator[str]:
    section, rakes = setup.section, rakes_of(setup.rig)
    walls = [channel for channel in setup.plan.channels if channel.role == "wall"]
    raked = {name for members in rakes.values() for name in members}
    for rake, members in rakes.items():
        places = ", ".join(f"{name} at {_mm(depth)}" for name, depth in members.items())
        yield f"Rake {rake} has {places} below the surface."
    own = [
        f"{w.name} is {_mm(w.depth)}" for w in walls if w.depth is not None and w.name not in raked
    ]
    if own:
        yield f"{', '.join(own)} below the surface."
    if any(wall.depth is None for wall in walls):
        depth = section.thermocouple_depth
        place = f"{_mm(depth)} below the surface" if depth else "at the wetted surface"
        which = "The other wall" if own or rakes else "The wall"
        yield f"{which} sensors are taken to be {'outside the tube' if section.self_heated else place}."


def _mm(length: float) -> str:
    return f"{length * 1e3:.4g} mm"
