"""Serves a rig's instruments on loopback, and plays the operator for what is turned by hand."""

import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import tomli_w

from chfrig.drivers.capabilities import InstrumentError
from chfrig.drivers.catalogue import CATALOGUE, SERIAL_KEYS
from chfrig.drivers.specs import InstrumentSpec
from chfrig.errors import InputError
from chfrig.formats.units import parse_quantity
from chfrig.rig import switchboard
from chfrig.rig.config.setup import Setup
from chfrig.rig.config.sources import Sources
from chfrig.rig.run.status import ask_status
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import live_rig, loop_conditions, parse_fault

LOOPBACK = re.compile(r"(?:tcpip\d*::)?(?:127\.0\.0\.1|localhost)::?(\d+)(?:::socket)?", re.I)


class Emulation:
    """An instrument whose address is not on loopback is served on a free port instead."""

    def __init__(self, setup: Setup, options: Simulated, any_ports: bool = False) -> None:
        self.setup = setup
        for station in setup.wiring.stations:
            if station.spec.rate and station.spec.driver not in CATALOGUE:
                name = station.spec.name
                raise InputError(
                    f"{setup.sources.rig_name}: instruments.{name}: this driver has no emulator. Use `run --sim`."
                )
        self.ports: dict[str, int] = {}
        # By instrument: the key that changed, and to what.
        self.moved: dict[str, tuple[str, str]] = {}
        try:
            self.live = live_rig(setup, options)
        except InstrumentError as error:
            raise InputError(f"{setup.sources.rig_name}: {error}") from None
        for name, emulator in self.live.emulators.items():
            spec = setup.wiring.station(name).spec
            key, template = _address_form(spec)
            found = LOOPBACK.fullmatch(str(spec.options.get(key, spec.address)).strip())
            wanted = int(found[1]) if found and not any_ports else 0
            if wanted in self.ports.values():  # two devices behind one gateway
                wanted = 0
            try:
                self.ports[name] = emulator.start(wanted)
            except (OSError, RuntimeError, OverflowError, InstrumentError) as error:
                self.close()
                raise InputError(
                    f"{name} cannot listen on port {wanted}: {error}. Is another emulator running?"
                ) from None
            if not wanted:
                self.moved[name] = (key, template.format(self.ports[name]))

    def close(self) -> None:
        self.live.stop()

    def sources(self) -> Sources:
        """The rig's files, with the addresses at which it is being served."""
        sources = self.setup.sources
        rig = tomllib.loads(sources.rig)
        for name, (key, address) in self.moved.items():
            keys = rig["instruments"][name]
            keys[key] = address
            for unused in SERIAL_KEYS if address.endswith("SOCKET") else ():
                keys.pop(unused, None)
        return replace(sources, rig=tomli_w.dumps(rig))

    def write_rig(self, path: Path) -> None:
        mark = "# Written by `chfrig emulate`, for as long as it runs.\n"
        if path.exists() and not path.read_bytes().startswith(mark.strip().encode()):
            raise InputError(f"{path} exists, and is not overwritten. Move it away.")
        path.write_text(mark + self.sources().rig, encoding="utf-8")

    def follow_the_run(self) -> None:
        """Set the loop, and turn the variac, as this rig's run is asking its operator to."""
        for endpoint in switchboard.endpoints():
            if (endpoint.part, endpoint.rig) != ("runner", self.setup.rig.rig.name):
                continue
            status = ask_status(endpoint, 0.5)
            if status is None or status.simulated:
                continue
            with self.live.now() as rig:
                rig.loop.by_hand = loop_conditions(self.setup, status.conditions)
                if self.setup.plan.control != "automatic":
                    amps = rig.heater_amps
                    ohms = rig.heater_volts / amps if amps else self.setup.plan.resistance
                    rig.drive(math.sqrt(status.power_request * ohms), math.inf, {})

    def obey(self, line: str) -> None:
        """A line typed at the emulator: `variac 40 V`, or `fault pump-stop`."""
        word, _, rest = line.partition(" ")
        with self.live.now() as rig:
            if word == "fault":
                rig.faults.append(parse_fault(self.setup, rest))
            elif word == "variac" and self.setup.plan.control != "automatic":
                rig.drive(abs(parse_quantity(rest, "voltage")), math.inf, {})
            else:
                raise InputError("Type `fault NAME`, or for a hand-turned heater `variac 40 V`.")

    def dials(self) -> dict[str, float]:
        """What an operator would read off each instrument that is read by eye."""
        by_eye = [station for station in self.setup.wiring.stations if not station.spec.rate]
        with self.live.now() as rig:
            return {station.taps[0].name: float(rig.signals(station)[0, 0]) for station in by_eye}


def _address_form(spec: InstrumentSpec) -> tuple[str, str]:
    keys = CATALOGUE[spec.driver].keys
    if "server" in keys:
        return "server", "127.0.0.1:{}"
    return "address", "TCPIP::127.0.0.1::{}::SOCKET" if "visa_library" in keys else "127.0.0.1:{}"
