"""The built-in drivers: what each can do, and the keys that it takes. Importing this loads none."""

from dataclasses import dataclass

EMULATOR_MARK = "chfrig-emulator"  # an identity that holds this is of no real instrument
OPERATOR = "operator"  # stands for the instrument of a channel that a person reads


@dataclass(frozen=True)
class Entry:
    target: str
    rate: float
    keys: tuple[str, ...]
    measures: tuple[str, ...] = ("direct",)
    inputs: tuple[str, ...] = ()  # the names it knows; empty if they depend on the instrument
    outputs: tuple[str, ...] = ()  # the kinds of signal it can give
    supply: bool = False
    cut_time: float = 0.0  # at worst, from sending a supply's off command until it has obeyed
    bus_address: int | None = None  # as it is delivered


SERIAL_KEYS = ("baud_rate", "data_bits", "parity", "stop_bits", "flow_control")
GENESYS_TAKES = 0.085  # seconds over a command, at worst (Genesys LAN manual, §2.3)
_VISA = ("timeout", "visa_library", *SERIAL_KEYS)
_FRAMED = ("commands", "write_termination", "read_termination", "acknowledgement", "gap")
_MODBUS = ("timeout", "bus_address", "baud_rate", "parity", "word_order", "byte_order", "registers")
_ELECTRIC = ("voltage", "current", "power")
_SCANNED = ("thermocouple", "rtd", "voltage", "current", "resistance", "frequency")
_CORIOLIS = ("mass_flow", "density", "temperature")


def _supply(
    target: str, *keys: str, command: float = 0.1, ahead: int = 2, bus: int | None = None
) -> Entry:
    """A supply obeys one command at a time, so a cut waits for those that are `ahead` of it.

    Those are a setting and its read-back, unless the driver sends one only when the last is done.
    Where no document gives the seconds for a `command`, the slowest make's are assumed.
    """
    cut_time, keys = (ahead + 1) * command, _VISA + keys
    return Entry(target, 4.0, keys, ("direct",), _ELECTRIC[:2], ("voltage",), True, cut_time, bus)


def _scanner(target: str) -> Entry:
    return Entry(target, 2.0, (*_VISA, "nplc", "autozero", "wires"), _SCANNED)


def _bath(target: str) -> Entry:
    return Entry(target, 1.0, _VISA, inputs=("temperature",), outputs=("direct",))


def _pump(target: str) -> Entry:
    keys = (*_VISA, "bus_address", "diameter")
    return Entry(target, 4.0, keys, inputs=("rate",), outputs=("direct",), bus_address=0)


_SCANNER = _scanner("scpi.scanner:Keysight34970A")

CATALOGUE = {
    "keysight-n5700": _supply("scpi.makes:KeysightN5700", command=0.055),
    "keysight-n8700": _supply("scpi.makes:KeysightN5700"),
    "keysight-n6700": _supply("scpi.makes:KeysightN6700", "watchdog", "output_channel"),
    "keysight-n7900": _supply("scpi.makes:KeysightN7900", "watchdog"),
    "elektro-automatik": _supply("scpi.makes:ElektroAutomatik", "watchdog", command=0.01),
    "tdk-genesys": _supply("scpi.makes:Genesys", command=GENESYS_TAKES, ahead=1),
    "tdk-genesys-plus": _supply("scpi.makes:GenesysPlus", "watchdog", "bus_address", bus=6),
    "tdk-genesys-serial": _supply("serial.genesys:GenesysSerial", "bus_address", ahead=1, bus=6),
    "scpi-supply": _supply("scpi.generic:GenericSupply", *_FRAMED, "watchdog"),
    "scpi": Entry(
        "scpi.generic:GenericInstrument",
        2.0,
        (*_VISA, *_FRAMED, "setup", "separator"),
        outputs=("direct",),
    ),
    "yokogawa-wt310": Entry("scpi.wattmeter:YokogawaWT310", 4.0, _VISA, inputs=_ELECTRIC),
    "keysight-34970a": _SCANNER,
    "keysight-34972a": _SCANNER,
    "keysight-daq970a": _SCANNER,
    "keithley-2700": _scanner("scpi.keithley:Keithley2700"),
    "keithley-daq6510": _scanner("scpi.keithley:KeithleyDaq6510"),
    "yokogawa-gm10": Entry("serial.gm10:YokogawaGm10", 1.0, _VISA, (*_SCANNED[:4], "direct")),
    "julabo": _bath("serial.baths:Julabo"),
    "lauda": _bath("serial.baths:Lauda"),
    "polyscience": _bath("serial.baths:PolyScience"),
    "harvard-pump": _pump("serial.harvard:HarvardPump"),
    "new-era-pump": _pump("serial.new_era:NewEraPump"),
    "ni-daqmx": Entry(
        "daqmx.device:NiDaqmx",
        10.0,
        (
            "timeout",
            "server",
            "sample_rate",
            "mains_frequency",
            "cold_junction",
            "high_speed",
            "watchdog",
            "wires",
        ),
        _SCANNED,
        outputs=("voltage", "current", "digital"),
    ),
    "labjack-t7": Entry(
        "labjack.t7:LabJackT7",
        4.0,
        ("timeout", "watchdog", "cold_junction"),
        ("thermocouple", "voltage", "current"),
        outputs=("voltage", "digital"),
    ),
    "modbus": Entry(
        "modbus.device:ModbusDevice", 4.0, _MODBUS, outputs=("direct", "digital"), bus_address=1
    ),
    "micro-motion": Entry(
        "modbus.coriolis:MicroMotion", 4.0, _MODBUS, inputs=_CORIOLIS, bus_address=1
    ),
    "promass": Entry("modbus.coriolis:Promass", 4.0, _MODBUS, inputs=_CORIOLIS, bus_address=1),
    "bronkhorst": Entry(
        "modbus.coriolis:Bronkhorst", 4.0, _MODBUS, inputs=_CORIOLIS, bus_address=1
    ),
}
