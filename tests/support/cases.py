"""Rigs and protocols to simulate, which the benchmarks borrow."""

from dataclasses import replace

from chfrig.boiling import qu_mudawar_table
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.config.sources import read_sources
from chfrig.rig.run import rehearsal
from chfrig.rig.virtual.clock import Simulated

SCANNER = (  # the qu-mudawar preset's
    'driver = "keithley-daq6510"\naddress = "TCPIP::127.0.0.1::5026::SOCKET"\n'
    'rate = "4 Hz"\nautozero = false'
)
CRITERIA = {
    "both": 'gradient_below = "1 W/cm2K"',
    "excursion": 'gradient_below = "off"',
    "gradient": 'gradient_below = "1 W/cm2K"\nexcursion = "off"',
}


def preset(name: str, protocol: str = "", *edits: tuple[str, str], more: str = "") -> Setup:
    """A preset with a protocol laid over its own, and with its rig file edited and added to."""
    sources = read_sources(name)
    rig = sources.rig
    for old, new in edits:
        assert old in rig, old
        rig = rig.replace(old, new)
    return build_setup(replace(sources, rig=rig + more, protocol=protocol))


def many_channels(count: int, rate: str, protocol: str = "", sample_rate: str = "") -> Setup:
    """The qu-mudawar rig on a DAQ, with further wall thermocouples up to `count` channels."""
    daq = 'driver = "ni-daqmx"\naddress = "Dev1"\nserver = "127.0.0.1:31763"\n'
    daq += f'rate = "{rate}"\nsample_rate = "{sample_rate or rate}"'
    walls = "".join(
        f'[channels.w{n}]\ninstrument = "scanner"\ninput = "ai{n}"\nsensor = "thermocouple-K"\n'
        f'role = "wall"\nposition = "{n} mm"\ntrip_above = "220 degC"\n'
        for n in range(10, count + 1)
    )
    return preset(
        "qu-mudawar", protocol, (SCANNER, daq), ('input = "10', 'input = "ai'), more=walls
    )


def paper_conditions(row: int, table: str = "[conditions]") -> str:
    """One of Qu and Mudawar's 18 tests, as a protocol's table."""
    columns = {name: column[row % 18] for name, column in qu_mudawar_table().items()}
    return (
        f'{table}\nmass_flux = "{columns["mass_flux"]} kg/m2s"\n'
        f'inlet_temperature = "{columns["inlet_temperature"]} K"\n'
        f'outlet_pressure = "{columns["outlet_pressure"]} Pa"\n'
    )


def ladder(row: int, criteria: str) -> Setup:
    steps = '[steps]\nstrategy = "fixed"\nfirst = "20 W/cm2"\nsize = "5 W/cm2"\n'
    return preset("qu-mudawar", f"{paper_conditions(row)}{steps}[chf]\n{CRITERIA[criteria]}")


def simulate(setup: Setup, options: Simulated, observers=()) -> list[dict]:
    """Each test as `--json` gives it, with what only the simulator knows."""
    return [test.to_json() for test in rehearsal.simulate(setup, options, observers)]
