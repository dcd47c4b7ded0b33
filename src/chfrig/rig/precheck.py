"""What the operator should know before the heater goes on."""

from collections.abc import Iterator

from chfrig.rig.config.setup import Setup


def cautions(setup: Setup) -> list[str]:
    """Weak spots of the rig and protocol, found from the files alone."""
    return [*_unprotected(setup), *_doubtful(setup)]


def _unprotected(setup: Setup) -> Iterator[str]:
    plan = setup.plan
    if not setup.guard.interlock.walls.excursion_on:
        yield "The excursion criterion is off: only the temperature limits cut a runaway."
    if bare := [wall.name for wall in plan.walls if wall.trip_above is None]:
        yield f"No temperature limit (trip_above) on {', '.join(bare)}: a slow climb is not cut."
    flow, pressure = plan.channel("mass_flow"), plan.channel("outlet_pressure")
    if flow is None or flow.period == float("inf"):
        yield "No instrument measures the flow: a stopped pump would look like CHF."
    elif flow.trip_below is None:
        yield f"No trip_below on {flow.name}: lost flow is found only after some seconds."
    if not any("pressure" in c.role and c.trip_above is not None for c in plan.channels):
        yield "No pressure has a trip_above: overpressure is not cut."
    if pressure is None and not all(test.outlet_pressure for test in plan.tests):
        yield "The outlet pressure is neither measured nor stated, so saturation is unknown."


def _doubtful(setup: Setup) -> Iterator[str]:
    fluid, limits, heater = setup.fluid, setup.guard.limits, setup.rig.heater
    if fluid.estimated:
        yield f"These properties of {fluid.name} are estimates: {', '.join(fluid.estimated)}."
    reach = min(limits.voltage**2 / heater.resistance, limits.current**2 * heater.resistance)
    if reach < 0.95 * setup.plan.steps.most * setup.section.base_area:
        yield f"At {heater.resistance:g} Ω, max_voltage and max_current allow only {reach:.4g} W."
