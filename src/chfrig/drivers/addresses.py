"""Which instrument an address leads to, and which of its outputs a name means, however it is spelt."""

import os
import re
import socket
from contextlib import suppress

from chfrig.drivers.capabilities import InstrumentError
from chfrig.drivers.catalogue import CATALOGUE
from chfrig.drivers.labjack.terminals import output_register
from chfrig.drivers.modbus.registers import register_map
from chfrig.drivers.specs import InstrumentSpec, Output

# VXI-11, HiSLIP and these raw sockets are doors to one instrument. Any other port may be another's.
OWN_DOORS = ("inst0", "hislip0", "5025", "8003")
MODBUS_PORT = "502"
_VISA = re.compile(r"(tcpip|gpib|usb)(\d*)::(.*?)(?:::(?:instr|socket))?")
_SERIAL = re.compile(r"(?:asrl)?(?:\\\\\.\\)?(?:com)?0*(\d+)(?:::instr)?")
_DEVICE_FILE = re.compile(r"(?:asrl)?(/[^\0]*?)(?:::instr)?", re.IGNORECASE)
_HOST = re.compile(r"(\[.*\]|[^:]*)(?:::?(.*))?")


def place(spec: InstrumentSpec, look_up: bool = False) -> str:
    """Where an instrument is connected. To `look_up` a host's name can take the network a while."""
    typed = spec.address.strip()
    address = typed.casefold()
    if spec.driver == "ni-daqmx":
        server = spec.options.get("server")
        return f"{_on_network(server.casefold(), '', look_up) if server else ''}/{address}"
    if found := _DEVICE_FILE.fullmatch(typed):
        return os.path.realpath(found[1])
    if found := _SERIAL.fullmatch(address):
        return f"com{found[1]}"
    if not (found := _VISA.fullmatch(address)):
        return _on_network(address, MODBUS_PORT, look_up)
    if found[1] == "tcpip":
        return _on_network(found[3], OWN_DOORS[0], look_up)
    parts = [_number(part) for part in (found[2] or "0", *found[3].split("::"))]
    return "::".join([found[1], *(parts[1:4] if found[1] == "usb" else parts)])


def bus_address(spec: InstrumentSpec) -> int | None:
    """As typed, or else the one that its make is delivered with."""
    usual = CATALOGUE[spec.driver].bus_address if spec.driver in CATALOGUE else None
    if spec.driver == "tdk-genesys-plus" and not spec.address.upper().startswith("ASRL"):
        usual = None  # On a network it answers without being selected.
    address: int | None = spec.options.get("bus_address", usual)
    return address


def terminals(spec: InstrumentSpec, output: Output | None, look_up: bool = False) -> set[str]:
    """All that an output takes up, where None is a supply's. Two that share any are one output."""
    device = f"{place(spec, look_up)} {bus_address(spec)}"
    if spec.driver not in CATALOGUE:  # Only the lab knows what its driver's options choose.
        options = sorted((key, repr(it)) for key, it in spec.options.items() if key != "timeout")
        return {f"{device} {options} {output and output.name}"} if spec.address else set()
    if output is None or CATALOGUE[spec.driver].supply:
        return {f"{device} supply {_supply_output(spec)}"}
    if spec.driver == "ni-daqmx":
        where, name = place(spec, look_up), output.name.casefold()
        names_module = name.count("/") == 1 + (output.signal == "digital")
        return {f"{where.rpartition('/')[0] if names_module else where}/{name}"}
    with suppress(InstrumentError, KeyError):  # The driver says what is wrong with such a name.
        if spec.driver == "labjack-t7":
            return {f"{device} {output_register(output).address}"}
        if spec.driver == "modbus":
            register = register_map({}, spec.options)[output.name]
            table = "coil" if register.type == "coil" else "word"
            return {f"{device} {table} {register.address + at}" for at in range(register.count)}
    command = (spec.options.get("commands") or {}).get(output.name, "")
    return {f"{device} {' '.join(command.casefold().split())} {spec.options.get('setup') or ''}"}


def _supply_output(spec: InstrumentSpec) -> list[str]:
    """Typed commands choose an output by selecting it, or by a number in the one that sets volts."""
    commands = spec.options.get("commands") or {}
    selected = re.findall(r"INST\S* +(\w+)", " ".join(commands.values()).upper())
    numbered = re.findall(r"\d+", re.sub(r"{.*?}", "", commands.get("set_voltage", "")))
    return sorted({*selected, *numbered}) or [str(spec.options.get("output_channel") or 1)]


def _on_network(address: str, usual_door: str, look_up: bool) -> str:
    found = _HOST.fullmatch(address)
    host, door = (found[1], found[2]) if found else (address, None)
    host, door = host.strip("[]").rstrip("."), _number(door or usual_door)
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){3}", host):
        host = ".".join(map(_number, host.split(".")))
    elif host in ("localhost", "::1", "127.1"):
        host = "127.0.0.1"
    elif look_up:
        with suppress(OSError, ValueError):
            host = socket.gethostbyname(host)
    return f"{host}:{OWN_DOORS[0] if door in OWN_DOORS else door}"


def _number(text: str) -> str:
    """In decimal, and with no zeros before it. Anything else stays as it is."""
    if re.fullmatch(r"0x[0-9a-f]{1,8}|[0-9]{1,10}", text):
        return str(int(text, 16 if text.startswith("0x") else 10))
    return text
