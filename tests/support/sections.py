"""Small rigs of every kind of section, and steady points typed in by hand."""

from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.journal import Point
from chfrig.rig.config.setup import build_setup
from chfrig.rig.config.sources import Sources
from chfrig.rig.results.points import reduce_last

POOL = 'shape = "pool"\nbase_area = "1 cm2"\nconductivity = "400 W/(m*K)"\n'
DUCT = (
    'shape = "rectangular"\nwidth = "2.5 mm"\nheight = "5 mm"\nheated_length = "100 mm"\n'
    'base_area = "5 cm2"\nconductivity = "400 W/(m*K)"\n'
)
ANNULUS = (
    'shape = "annulus"\ndiameter = "10 mm"\nbore = "20 mm"\nheated_length = "200 mm"\n'
    'conductivity = "20 W/(m*K)"\n'
)
FLOW = '[conditions]\nmass_flux = "200 kg/m2s"\noutlet_pressure = "1 atm"\n'
LIQUID = FLOW + 'inlet_temperature = "80 degC"\n'


def thermocouple(role="wall", **keys):
    return {"sensor": "thermocouple-K", "role": role} | keys


def gauge(role, top):
    unit = top.split()[1]
    return {"sensor": "linear", "signal": ["1 V", "5 V"], "range": [f"0 {unit}", top], "role": role}


PREHEATING = {
    "pre": gauge("preheater_power", "2000 W"),
    "t_pre": thermocouple("preheater_inlet_temperature"),
}


def rig_text(section, channels=None, power="300 W", more=""):
    text = (
        f'[rig]\nfluid = "Water"\n[test_section]\n{section}\n'
        '[instruments.supply]\ndriver = "keysight-n5700"\naddress = "TCPIP::127.0.0.1::5025::SOCKET"\n'
        '[instruments.scanner]\ndriver = "keithley-daq6510"\nrate = "4 Hz"\n'
        'address = "TCPIP::127.0.0.1::5026::SOCKET"\n'
        f'[heater]\ninstrument = "supply"\nresistance = "10 ohm"\nmax_power = "{power}"\n'
    )
    for number, (name, keys) in enumerate((channels or {"tc": thermocouple()}).items(), 101):
        text += f'[channels.{name}]\ninstrument = "scanner"\ninput = "{number}"\n'
        text += "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    return text + more


def rig(section, channels=None, protocol="", **keys):
    return build_setup(Sources("rig.toml", rig_text(section, channels, **keys), protocol=protocol))


def reduced(setup, watts, **readings):
    """Temperatures are in °C, and all else is in SI."""
    stats = {}
    for name, value in readings.items():
        mean = value + 273.15 * (setup.gauges[name].kind == "temperature")
        stats[name] = Stats(**dict.fromkeys(Stats._fields, 0) | {"mean": mean, "count": 100})
    return reduce_last(setup, [Point(0, 1.0, watts, stats)], setup.plan.tests[0])
