"""Whether the walls read what unheated walls can: something between the liquid and the room."""

from collections.abc import Mapping

from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.regulation.loop import Loop

ROOM = (283.15, 308.15)  # the coldest and the warmest laboratory
ASTRAY = 10.0  # K: more than any sound thermocouple is off by
UNKNOWN_LIQUID = 373.15


def odd_wall(plan: Plan, loop: Loop, stats: Mapping[str, Stats], now: float) -> Alarm | str | None:
    """An alarm for a wall too hot to be wet, or a warning of one that is only unlikely."""
    meter = plan.channel("power")
    if meter and meter.name in stats and stats[meter.name].mean > 0.01 * plan.max_power:
        return None  # a heater that is set by hand is on already
    inlet, saturation = loop.value("inlet_temperature", stats), loop.saturation(stats)
    liquid = (inlet, inlet) if inlet > 0 else (0.0, saturation or UNKNOWN_LIQUID)
    low, high = min(liquid[0], ROOM[0]) - ASTRAY, max(liquid[1], ROOM[1]) + ASTRAY
    readings = {wall.name: stats[wall.name].mean for wall in plan.walls if wall.name in stats}
    odd = [name for name, reading in readings.items() if not low < reading < high]
    if not odd:
        return None
    name = max(odd, key=lambda name: readings[name])
    text = f"{name} reads {readings[name] - 273.15:.0f} °C before any heating"
    if saturation and readings[name] > max(high, saturation):
        detail = f"{text}, above saturation; is the section dry, or the sensor wrong?"
        return Alarm(now, Reason.SENSOR_FAULT, name, detail)
    return f"{text}, far from both the liquid and the room. Check its sensor."
