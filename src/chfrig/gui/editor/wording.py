"""What the forms say about the keys, and which they fold away. A key need not be named here."""

from chfrig.boiling import Section
from chfrig.formats.units import KINDS, difference_of, split_quantity
from chfrig.gui.editor.draft import Draft
from chfrig.gui.editor.relevance import family, measured_kind
from chfrig.gui.editor.specs import KeySpec
from chfrig.gui.editor.statements import Place
from chfrig.rig.config import offers

ABOUT = {
    "rig": "What the rig is called, and what it boils. Type every quantity with its unit.",
    "test_section": "The heated part. The drawing follows what you type.",
    "heat_loss": "loss = fraction × power + conductance × (mean wall − ambient)",
    "instruments": "An instrument is a supply, scanner, DAQ or meter, and where it is connected.",
    "registers": "A register is a value in a Modbus device. A channel names it as its input.",
    "heater": "How a heater is driven, and the most that it may be given.",
    "channels": "A channel is one sensor. Without an instrument, it can be worked out from others.",
    "actuators": "What chfrig sets to hold the conditions. Leave empty any that you set by hand.",
    "shutdown": "What the loop does after any ending. The heaters always go off at once.",
    "metadata": "Names and values of your own, such as operator or sample, for the report.",
    "simulation": "These change the simulated rig, and nothing else.",
    "conditions": "Give one of each pair. Several values, as a; b; c, make a test of each "
    "combination. What is left empty stays as it is found.",
    "tests": "Each row is a test, and Conditions fills in what it leaves empty. Type each value "
    "with its unit, such as 228 kg/m2s, 0.8 g/s, 30 degC, 10 K or 1.13 bar.",
    "steps": "How the heat flux is raised.",
    "steady": "When a step counts as steady.",
    "chf": "What counts as CHF.",
    "tolerances": "How near its conditions the rig must be before a test begins.",
    "campaign": "What happens before and between the tests.",
    "notify": "A program to run when something happens.",
}
_RARE = {
    "rig": "fluid_table calibration atmosphere shared_pressure_uncertainty",
    "test_section": "unheated_before unheated_after split_flow slit_area slit_coefficient auxiliary_width "
    "auxiliary_length ideal_fins preheater_loss depth_uncertainty area_uncertainty "
    "dimension_uncertainty conductivity_uncertainty",
    "instruments": "timeout visa_library baud_rate parity data_bits stop_bits flow_control gap "
    "write_termination read_termination acknowledgement separator autozero nplc server "
    "cold_junction high_speed wires word_order byte_order options",
    "heater": "resistance_tolerance",
    "contactor": "instrument output closed_when",
    "channels": "terminal shunt depth rake warn_above warn_below protective float_density "
    "calibration_density liquid_temperature",
    "actuators": "derivative_time reverse lowest highest start timeout",
    "simulation": "plant options",
    "conditions": "inlet_quality",
    "steps": "refine levels down dwell hold stop_short",
    "steady": "max_loop_deviation max_loop_drift",
    "chf": "tolerate_spikes spike_time",
}
_HINTS = {
    "rig.fluid": "Choose one, or type any that CoolProp knows.",
    "rig.fluid_table": "A file with your own saturation table.",
    "rig.calibration": "The file that calibrating wrote.",
    "rig.atmosphere": "Added to gauge pressures.",
    "rig.shared_pressure_uncertainty": "The part of the inlet's and outlet's that is one error.",
    "test_section.slit_coefficient": "The slits lose this times G²/ρ.",
    "test_section.channels": "In parallel.",
    "test_section.fin_width": "The wall between two channels.",
    "test_section.heated_walls": "Three is the floor and both sides.",
    "test_section.diameter": "Of the heated surface.",
    "test_section.heated_length": "End to end. A flat pool needs none.",
    "test_section.bore": "Of the tube around the rod.",
    "test_section.base_area": "Heat fluxes are per this area.",
    "test_section.conductivity": "Of the heated solid.",
    "test_section.thermocouple_depth": "Below the wetted surface.",
    "test_section.self_heated": "Heated by its own current.",
    "test_section.split_flow": "Fed at the centre.",
    "instruments.rate": "Readings a second.",
    "instruments.watchdog": "It goes off after this long a silence.",
    "instruments.setup": "One command on each line.",
    "heater.control": "With monitor, chfrig cannot cut it.",
    "heater.share": "Of the power of all heaters.",
    "heater.resistance": "A first guess is enough.",
    "heater.max_power": "Never exceeded.",
    "heater.signal": "Its two ends, off first.",
    "heater.full_scale": "The heater's volts at the top.",
    "contactor.instrument": "A relay that is closed only while heating.",
    "channels.input": "Where on the instrument it is wired.",
    "channels.role": "Every wall is watched for CHF.",
    "channels.position": "From the start of the heated length.",
    "channels.depth": "Below the wetted surface.",
    "channels.rake": "A name shared by walls at several depths.",
    "channels.trip_above": "Cuts the heater.",
    "channels.trip_below": "Cuts the heater.",
    "channels.protective": "Whether its failure cuts the heater.",
    "channels.signal": "The two ends of what the sensor gives.",
    "channels.range": "What those two ends mean.",
    "channels.unit": "What the reading is in.",
    "channels.coefficients": "Lowest power first.",
    "channels.table": "A reading and its flow on each line, or the name of a file.",
    "actuators.signal": "The two ends of the output.",
    "actuators.range": "What those ends give, if known.",
    "actuators.band": "The error that moves the output over its whole range.",
    "actuators.reverse": "More output gives less.",
    "shutdown.cooling": "How long the loop keeps running.",
    "steps.size": "If adaptive, the largest step.",
    "steps.max": "If empty, what the heater allows.",
    "steps.resolution": "How narrowly CHF is bracketed.",
    "steps.refine": "Repeat a trip in fine steps.",
    "steady.max_deviation": "Of each wall over the window.",
    "steady.timeout": "A longer step is marked unsettled.",
    "chf.gradient_below": "The boiling curve's slope, auto or off.",
    "chf.excursion": "A wall's unexplained rise, or off.",
    "chf.max_superheat": "Ends a test without CHF.",
    "campaign.degas": "A hold before the first test.",
    "notify.command": "The program, then each argument on a line of its own.",
    "notify.on": "Any of trip; prompt; end; point; warning.",
}
_EXAMPLES = {
    "heated_length": "45 mm",
    "diameter": "4 mm",
    "outer_diameter": "6 mm",
    "bore": "12 mm",
    "position": "5 mm",
    "depth": "3 mm",
    "input": "101, or ai0",
    "output": "ao0",
    "signal": "1 V; 5 V",
    "expression": "p_in - p_out",
    "coefficients": "0; 2.5; 0.01",
    "table": "10; 5 ml/min",
    "levels": "10 W/cm2; 20 W/cm2",
    "max_temperature": "90 degC",
    "max": "200 W/cm2",
    "saturation_temperature": "100 degC",
}
_SETTLED_LATER = {"heated_walls": Section.heated_walls, "orientation": Section.orientation}
_ADDRESSES = {"ni-daqmx": "cDAQ1", "labjack-t7": "192.168.1.20"}
_HELD = {"pump": "mass_flow", "valve": "pressure"}
_LIMITS = {"temperature": "200 degC", "pressure": "3 bar", "mass_flow": "2 g/s"}


def is_rare(rig: Draft, table: Place, key: str) -> bool:
    if family(table) == "contactor" and rig.get((*table[:-1], "control")) == "variac":
        return False  # nothing else can cut it
    return key in _RARE.get(family(table), "").split()


def hint(table: Place, key: str) -> str:
    return _HINTS.get(f"{family(table)}.{key}", "")


def placeholders(rig: Draft, table: Place, spec: KeySpec) -> list[str]:
    """The default, or else an example; for a pair, one for each end."""
    if default := spec.default_text or _SETTLED_LATER.get(spec.name):
        return [f"default: {default}"]
    offer = offers.offer_of(rig.get((*table, "driver")))
    if spec.name == "rate" and offer:
        return [f"default: {offer.rate:g} Hz"]
    if not (example := _example(rig, table, spec)):
        return ["needed" if spec.required and rig.get(table) is not None else ""]
    return [f"e.g. {each}" for each in (example.split("; ") if spec.form == "pair" else [example])]


def _example(rig: Draft, table: Place, spec: KeySpec) -> str:
    sort, key, keys = family(table), spec.name, rig.table(table)
    if (sort, key) == ("instruments", "address"):
        offer = offers.offer_of(keys.get("driver"))
        if offer and "registers" in offer.keys:
            return "192.168.1.20:502, or COM3"
        return _ADDRESSES.get(str(keys.get("driver")), "TCPIP::192.168.1.20::5025::SOCKET")
    if (sort, key) == ("contactor", "output"):
        return "port0/line0"
    if key == "signal" and sort != "channels":
        return "0 V; 5 V"
    if (key, keys.get("sensor")) == ("range", "rotameter"):
        return "0; 100"  # the marks of its scale
    if key in _EXAMPLES and spec.form != "choice":
        return _EXAMPLES[key]
    if spec.quantity:
        return KINDS[spec.quantity].example
    if sort == "shutdown":
        return "30 %"
    kind = _HELD.get(str(table[-1]), "temperature") if sort == "actuators" else measured_kind(keys)
    kind = kind or "voltage"
    usual = KINDS[kind].example
    high, unit = _LIMITS.get(kind, usual), split_quantity(usual)[1]
    if key in ("uncertainty", "band"):
        share = key == "uncertainty" and kind != "temperature"
        return "2 %" if share else KINDS[difference_of(kind)].example
    if key.endswith(("_above", "_below")):
        return high if key.endswith("_above") else usual
    return {"range": f"0 {unit}; {high}", "unit": unit}.get(key, "")
