from pathlib import Path

import numpy as np
import pytest

from chfrig.errors import InputError
from chfrig.rig.config.setup import load_setup
from chfrig.rig.config.sources import PRESETS
from chfrig.rig.run.precheck import cautions
from tests.support.cases import preset


@pytest.mark.parametrize("name", PRESETS)
def test_init_writes_files_that_mean_what_the_preset_does(chfrig, name):
    assert chfrig("init", name, "new").status == 0
    written, original = load_setup("new/rig.toml", "new/protocol.toml"), load_setup(name)
    assert (written.rig, written.protocol) == (original.rig, original.protocol)
    assert chfrig("init", name, "new").status == 2


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("rig", "fin_width =", "fin_widht =", ["test_section.fin_widht", "'fin_width'"]),
        ("rig", "[heater]", "[heatr]", ["heatr", "'heater'"]),
        (
            "rig",
            'trip_above = "220',
            'trip_abov = "220',
            ["channels.tc1.trip_abov", "'trip_above'"],
        ),
        ("rig", '"215 um"', "215", ["test_section.width", "no unit", "215 um"]),
        ("rig", '"215 um"', '"215 kg"', ["test_section.width", "215 um"]),
        ("rig", '"215 um"', '"-215 um"', ["test_section.width", "above zero"]),
        ("rig", '"215 um"', '"215 mm"', ["test_section.base_area", "units"]),
        ("rig", '"215 um"', "215 um", ["line 12", "width = 215 um", "quotes"]),
        ("rig", "channels = 21", 'channels = "21"', ["test_section.channels", "without quotes"]),
        ("rig", "channels = 21", "channels = 0", ["test_section.channels"]),
        ("rig", '"Water"', '"Watter"', ["rig.fluid", "Water"]),
        (
            "rig",
            '"keysight-n5700"',
            '"keysight-5700"',
            ["instruments.supply.driver", "'keysight-n5700'"],
        ),
        (
            "rig",
            'rate = "4 Hz"',
            'sample_rate = "4 Hz"',
            ["instruments.scanner.sample_rate", "nplc"],
        ),
        (
            "rig",
            'instrument = "scanner"',
            'instrument = "scaner"',
            ["channels.tc1.instrument", "'scanner'"],
        ),
        ("rig", '"thermocouple-K"', '"thermocuple-K"', ["channels.tc1.sensor", "'thermocouple-K'"]),
        ("rig", 'role = "wall"', 'role = "wal"', ["channels.tc1.role", "'wall'"]),
        ("rig", '"102"', '"101"', ["channels.tc2.input", "twice"]),
        ("rig", '"39.2 mm"', '"392 mm"', ["channels.tc4.position", "heated_length"]),
        ("rig", '"220 degC"', '"220 bar"', ["channels.tc1.trip_above", "degC"]),
        ("rig", '["0 bar", "4 bar"]', '["0 bar"]', ["channels.p_out.range"]),
        ("rig", '"outlet_temperature"', '"inlet_temperature"', ["channels.t_out.role", "only one"]),
        ("protocol", "[chf]", '[steady]\nwindwo = "9 s"\n[chf]', ["steady.windwo", "'window'"]),
        ("protocol", "[chf]", '[steady]\nwindow = "0.5 s"\n[chf]', ["steady.window", "5 scans"]),
        ("protocol", '"adaptive" ', '"adaptiv" ', ["steps.strategy", "'adaptive'"]),
        ("protocol", '"30 degC"', '"130 degC"', ["conditions.inlet_temperature", "boils at 103.1"]),
        ("protocol", '"1.13 bar"', '"300 bar"', ["conditions.outlet_pressure", "critical"]),
        ("protocol", '"1.13 bar"', '"3.5 bar"', ["conditions.outlet_pressure", "p_out"]),
        ("protocol", '"228 kg/(m^2*s)"', '"0 kg/m2s"', ["conditions.mass_flux", "above zero"]),
        ("protocol", '"20 W/cm^2"', '"2000 W/cm^2"', ["steps.first", "max_power"]),
        ("protocol", '"40 W/cm^2"', '"40 W/m^2"', ["steps.size", "unit"]),
    ],
)
def test_a_mistake_is_named_with_its_file_key_and_mend(chfrig, file, old, new, words):
    chfrig("init", "qu-mudawar")
    path = Path(f"{file}.toml")
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    ran = chfrig("run", "rig.toml", "protocol.toml", "--sim")
    assert ran.status == 2
    assert [word for word in (path.name, *words) if word not in ran.err] == []
    assert not list(Path().glob("*.chf"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_editors_with_typed_units_mean_the_same(chfrig, encoding):
    chfrig("init", "qu-mudawar")
    clean = load_setup("rig.toml", "protocol.toml")
    typed = {
        " um": " µm",
        " = ": "\xa0=\xa0",
        "degC": "°C",
        "cm^2": "cm²",
        "kg/(m^2*s)": "kg/m2s",
        "1.13 bar": "1,13 bar",
    }
    for path in Path().glob("*.toml"):
        text = path.read_text()
        for old, new in typed.items():
            text = text.replace(old, new)
        path.write_text(text, encoding=encoding, newline="\r\n")
    saved = load_setup("rig.toml", "protocol.toml")
    assert (saved.section, saved.plan.channels, saved.protocol) == (
        clean.section,
        clean.plan.channels,
        clean.protocol,
    )


@pytest.mark.parametrize(("unit", "pascals"), [("mmHg", 133.322), ("bar", 1e5)])
def test_a_gauge_reference_adds_the_atmosphere(unit, pascals):
    scanner = gauge_rig(unit).wiring.station("scanner")
    assert scanner.convert(np.full((1, 9), 2.0))[0, 6] == pytest.approx(101325 + pascals)


@pytest.mark.parametrize("unit", ["psig", "PSIG", "bar (g)", "kPa gauge"])
def test_the_atmosphere_is_never_added_twice(unit):
    with pytest.raises(InputError, match="already says gauge"):
        gauge_rig(unit)


def gauge_rig(unit):
    typed = f'["0 {unit}", "4 {unit}"]\nreference = "gauge"'
    return preset("qu-mudawar", "", ('["0 bar", "4 bar"]', typed))


def test_a_misspelt_preset_or_fault_gets_a_suggestion(chfrig):
    assert "'qu-mudawar'" in chfrig("run", "qu-mudwar", "--sim").err
    assert "'pump-stop'" in chfrig("run", "qu-mudawar", "--sim", "--fault", "pump-stp@3s").err


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        ('[conditions]\nmass_flux = "500 kg/m2s"\noutlet_pressure = "0.15 bar"', "may choke"),
        ('[steps]\nfirst = "150 W/cm2"', "start lower"),
        ('[chf]\nexcursion = "off"', "only the temperature limits"),
    ],
)
def test_the_pre_run_check_warns(protocol, words):
    assert words in " ".join(cautions(preset("qu-mudawar", protocol), {}))


@pytest.mark.parametrize("name", ["qu-mudawar", "mauro-split-flow"])
def test_the_copper_presets_draw_no_warning(name):
    assert cautions(preset(name), {}) == []


def test_a_limit_that_cuts_nothing_is_named():
    setup = preset("qu-mudawar", "", ('"0.2 g/s"', '"0.2 g/s"\nprotective = false'))
    assert any("limits of flow CUT NOTHING" in line for line in cautions(setup, {}))


def test_a_channel_knows_the_width_of_its_range():
    spans = {channel.name: channel.span for channel in preset("qu-mudawar").plan.channels}
    assert (spans["flow"], spans["tc4"], spans["power"]) == (pytest.approx(0.002), None, None)
    by_volume = preset("qu-mudawar", "", ('["0 g/s", "2 g/s"]', '["120 ml/min", "0 ml/min"]'))
    assert by_volume.plan.channel("mass_flow").span == pytest.approx(0.002, rel=0.01)
