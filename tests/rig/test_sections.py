"""Every kind of section against a calculation by hand, and in simulation."""

import math

import pytest
from pytest import approx

from chfrig.boiling import predict
from chfrig.errors import InputError
from chfrig.protocols.journal import Point
from chfrig.rig.run.precheck import cautions
from chfrig.rig.run.section_notes import describe_section, section_cautions
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import simulate
from tests.support.sections import (
    ANNULUS,
    DUCT,
    FLOW,
    LIQUID,
    POOL,
    PREHEATING,
    gauge,
    reduced,
    rig,
    thermocouple,
)

BOILS = 99.974  # °C, water at 1 atm
TWO_PHASE = FLOW + "inlet_quality = 0.1\n"


def rake(*depths, **keys):
    return {f"tc{d}": thermocouple(depth=f"{d} mm", rake="rod", **keys) for d in depths}


@pytest.mark.parametrize(
    ("walls", "perimeter"),
    [("floor", 2.5), ("floor-and-lid", 5), ("sides", 10), ("three", 12.5), ("all", 15), ("", 12.5)],
)
def test_the_heated_walls_set_the_wall_flux_and_the_heated_diameter(walls, perimeter):
    setup = rig(DUCT + f'heated_walls = "{walls}"' * bool(walls), protocol=LIQUID)
    full = reduced(setup, 292.0, tc=115).full
    assert full.base_flux.value == approx(58.4e4)
    assert full.wall_flux.value == approx(292 / (perimeter * 1e-3 * 0.1))
    assert setup.section.heated_diameter == approx(4 * 12.5 / perimeter * 1e-3)
    assert ("Three heated walls are assumed" in describe_section(setup)) == (not walls)


def test_fins_under_a_heated_lid_are_half_as_long():
    section = rig(DUCT + 'heated_walls = "all"\nchannels = 2\nfin_width = "1 mm"').section
    # m = √(2 × 32000/(400 × 0.001)) = 400 per metre, over 2.5 mm.
    assert section.fin_efficiency(32e3) == approx(math.tanh(1.0))
    assert section.wall_flux(1e6, 0.5) == approx(500 / (2 * 0.1 * 10e-3))


def test_an_annulus():
    setup = rig(ANNULUS + 'thermocouple_depth = "1 mm"', protocol=LIQUID, power="20 kW")
    found = reduced(setup, 6283.2, tc=170)
    assert (found.flux.value, found.full.wall_flux.value) == approx((1e6, 1e6), rel=1e-4)
    assert setup.section.flow_area == approx(235.62e-6, rel=1e-4)
    assert (setup.section.hydraulic_diameter, setup.section.heated_diameter) == approx((0.01, 0.03))
    # q·R/k·ln(5/4) = 55.79 K; and (6283.2/0.047124 − 84,000)/2,256,500 by the steam tables.
    assert found.walls["tc"].value - 273.15 == approx(170 - 55.79, abs=0.01)
    assert found.full.outlet_quality.value == approx(0.0219, abs=2e-4)


def test_a_pool_needs_only_its_heater_and_a_wall():
    setup = rig(POOL + 'thermocouple_depth = "2 mm"')
    full = reduced(setup, 100.0, tc=125).full
    (wall,) = full.walls
    assert full.base_flux.value == full.wall_flux.value == approx(1e6)
    assert wall.superheat.value == approx(120 - BOILS, abs=0.01)
    assert wall.heat_transfer_coefficient.value == approx(1e6 / (120 - BOILS), rel=1e-3)
    assert (full.mass_flux, full.outlet_quality, full.regime) == (None, None, "saturated")
    assert "assumed to be 1.013 bar" in describe_section(setup)


def test_a_pool_is_warned_of_its_own_dangers_and_not_of_flow():
    said = " ".join(cautions(rig(POOL), {}))
    assert "level" in said and not any(word in said for word in ("flow", "pressure", "first step"))
    closed = '[conditions]\noutlet_pressure = "2 bar"\n[steps]\nfirst = "80 W/cm2"'
    said = " ".join(cautions(rig(POOL, protocol=closed), {}))
    assert "overpressure" in said and "first step" in said
    assert "measures the flow" in " ".join(cautions(rig(DUCT, protocol=LIQUID), {}))


def test_a_subcooled_pool():
    setup = rig(POOL, {"tc": thermocouple(), "t": thermocouple("inlet_temperature")})
    full = reduced(setup, 100.0, tc=120, t=70).full
    assert (full.regime, full.inlet_subcooling.value) == ("subcooled", approx(BOILS - 70, abs=0.01))
    assert full.walls[0].heat_transfer_coefficient.value == approx(1e6 / 50, rel=1e-4)


def test_pool_correlations_give_the_textbook_values_for_water():
    setup = rig(POOL)
    found = predict(setup.section, setup.fluid, 0.0, 373.12, 101325.0)
    assert found["zuber"].base_flux == approx(1.11e6, rel=0.01)
    assert found["lienhard-dhir"].base_flux == approx(1.26e6, rel=0.01)
    assert {name for name, each in found.items() if not each.in_range} == {
        "lienhard-dhir",
        "serth-hedh",
    }
    cold = predict(setup.section, setup.fluid, 0.0, 353.12, 101325.0)
    # 1 + 0.1 × 1604^0.75 × 4216 × 20/2,256,500
    assert cold["ivey-morris"].base_flux / found["zuber"].base_flux == approx(1.947, abs=0.01)
    assert [name for name, each in cold.items() if each.in_range] == ["ivey-morris"]


def test_a_rake_gives_its_own_heat_flux_and_surface():
    setup = rig(POOL, rake(6, 2, 10, uncertainty="0.2 K"))
    found = reduced(setup, 100.0, tc2=124.75, tc6=134.25, tc10=143.75)
    fit = found.rakes["rod"]
    # The depths' squares about their mean add up to 32 mm².
    assert fit.heat_flux.value == approx(95e4)
    assert fit.heat_flux.uncertainty == approx(400 * 0.2 / math.sqrt(32e-6))
    assert fit.surface_temperature.value == approx(393.15)
    assert fit.surface_temperature.uncertainty == approx(0.2 * math.sqrt(1 / 3 + 36 / 32))
    assert found.walls["tc10"].value - 273.15 == approx(143.75 - 25)
    assert setup.plan.outlets == ("tc2",)
    assert not any("rake" in note for note in found.notes)

    bent = reduced(setup, 100.0, tc2=124.75, tc6=137.25, tc10=143.75).rakes["rod"]
    assert bent.heat_flux.uncertainty == approx(400 * math.sqrt(6 / 32e-6))
    lossy = reduced(setup, 130.0, tc2=124.75, tc6=134.25, tc10=143.75)
    assert any("more than 10 % from" in note for note in lossy.notes)
    assert reduced(setup, 100.0, tc2=124.75).rakes == {}


def test_a_two_phase_inlet_comes_from_the_preheater():
    channels = {"tc": thermocouple(), **PREHEATING}
    setup = rig(DUCT + 'preheater_loss = "10 %"', channels, TWO_PHASE)
    full = reduced(setup, 564.1, tc=115, pre=1500.0, t_pre=20).full
    # 2.5 g/s enters at 84.0 kJ/kg and gains 540; saturated liquid has 419.1, and boils with 2256.5.
    assert full.inlet_quality.value == approx(0.0908, abs=2e-4)
    assert full.outlet_quality.value == approx(0.1908, abs=2e-4)
    assert reduced(setup, 564.1, tc=115, pre=500.0, t_pre=20).full.inlet_quality is None
    assert reduced(setup, 564.1, tc=115).full is None
    assert "CANNOT CUT" in next(section_cautions(setup))


def test_unheated_lengths_and_the_weight_of_the_liquid_move_the_local_pressure():
    channels = {"tc": thermocouple(position="100 mm"), "dp": gauge("pressure_drop", "1 bar")}
    lengths = 'unheated_before = "100 mm"\nunheated_after = "200 mm"\n'

    def above_outlet(keys, **readings):
        full = reduced(rig(DUCT + keys, channels, LIQUID), 1.0, tc=81, **readings).full
        return full.walls[0].pressure.value - 101325

    assert above_outlet("", dp=4000.0) == approx(0, abs=1)
    assert above_outlet(lengths, dp=4000.0) == approx(2000, rel=0.01)
    weight = 971.8 * 9.807 * 0.2
    for way, sign in (("up", 1), ("down", -1)):
        upright = above_outlet(f'{lengths}orientation = "vertical-{way}"')
        assert upright - above_outlet(lengths) == approx(sign * weight, rel=0.01)


@pytest.mark.parametrize(
    ("section", "channels", "protocol", "words"),
    [
        (POOL, None, LIQUID, "conditions.mass_flux: a pool has no flow"),
        (POOL + 'width = "1 mm"', None, "", "test_section.width"),
        (ANNULUS.replace("20 mm", "9 mm"), None, "", "bore above"),
        (ANNULUS.replace('bore = "20 mm"', ""), None, "", "test_section.bore: this is missing"),
        (ANNULUS, rake(1, 5), "", "channels.tc5.depth: this must be less than the rod's radius"),
        (POOL, rake(1), "", "two depths or more"),
        (POOL, {"tc": thermocouple(rake="a")}, "", "channels.tc.depth: this is missing"),
        (DUCT, None, TWO_PHASE, "conditions.inlet_quality: this needs channels"),
        (DUCT, {"tc": thermocouple(), "pre": PREHEATING["pre"]}, "", "channels.pre.role"),
        (DUCT, {"tc": thermocouple(), **PREHEATING}, LIQUID + "inlet_quality = 0.1", "not both"),
    ],
)
def test_mistakes_are_named(section, channels, protocol, words):
    with pytest.raises(InputError, match=words):
        rig(section, channels, protocol)


def to_chf(setup, **options):
    items = []
    (test,) = simulate(setup, Simulated(seed=2, **options), [items.append])
    assert test["outcome"] == "chf", test["detail"]
    assert 0.85 * test["true_chf_w_m2"] < test["bracket_w_m2"][1]
    assert test["bracket_w_m2"][0] < test["true_chf_w_m2"]
    return test, [item for item in items if isinstance(item, Point)]


ONCE = "[steps]\nrefine = false\n"


@pytest.mark.parametrize("walls", ["floor", "floor-and-lid", "sides", "all"])
def test_each_choice_of_walls_runs_to_chf(walls):
    channels = {"tc": thermocouple(position="95 mm")}
    section = DUCT.replace('base_area = "5 cm2"', f'heated_walls = "{walls}"')
    to_chf(rig(section, channels, LIQUID + ONCE, power="6 kW"))


def test_a_bare_pool_runs_to_chf_and_cools_with_no_word_of_flow():
    test, _ = to_chf(rig(POOL))
    assert test["confirmed"] and not {"flow_assumed", "backflow"} & {*test["flags"]}


@pytest.mark.parametrize("subcooling", [0, 30])
def test_sensors_deep_in_a_rod_trip_only_at_chf(subcooling):
    """In this bronze the deepest is hundreds of kelvin above the surface, and steeper than CHF."""
    protocol = f'[conditions]\ninlet_subcooling = "{subcooling} K"\n{ONCE}first = "25 W/cm2"'
    channels = rake(12, 1, 6) | {"t": thermocouple("inlet_temperature")}
    test, _ = to_chf(rig(POOL.replace("400", "60"), channels, protocol), chf_scale=0.8)
    assert test["approaches"] == 1
    # The simulated rod loses 5 %, which this rig file does not know.
    assert test["rakes"]["rod"]["heat_flux_w_m2"] / test["chf_w_m2"] == approx(0.95, abs=0.005)


def test_an_inlet_that_boils_is_no_backflow():
    narrow = DUCT.replace('"2.5 mm"', '"0.5 mm"').replace('"5 mm"', '"1 mm"')
    narrow = narrow.replace("5 cm2", "0.5 cm2") + 'heated_walls = "floor"'
    channels = {"tc": thermocouple(position="95 mm"), "t": thermocouple("inlet_temperature")}
    channels |= PREHEATING | {"pre": gauge("preheater_power", "100 W")}
    test, points = to_chf(rig(narrow, channels, TWO_PHASE + ONCE))
    assert points[-1].stats["t"].mean > points[0].stats["t"].mean + 1.5
    assert not {"backflow", "inlet_warmed"} & {flag for point in points for flag in point.flags}
    assert test["inlet_quality"] == approx(0.1, abs=0.005)
    assert test["inlet_subcooling_k"] is None
