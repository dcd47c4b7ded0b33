"""`chfrig predict`."""

from typing import Annotated

import typer

from chfrig.cli import options
from chfrig.cli.options import amount
from chfrig.cli.printing import emit, number, table, tell
from chfrig.errors import InputError


def predict(
    rig: options.Rig,
    mass_flux: Annotated[str | None, typer.Option(help='Such as "228 kg/m2s".')] = None,
    inlet_temperature: Annotated[str | None, typer.Option(help='Such as "30 degC".')] = None,
    inlet_subcooling: Annotated[str | None, typer.Option(help='Or this: "10 K".')] = None,
    inlet_quality: Annotated[str | None, typer.Option(help='Or this, if it boils: "0.1".')] = None,
    outlet_pressure: Annotated[str | None, typer.Option(help='Such as "1.13 bar".')] = None,
    saturation_temperature: Annotated[str | None, typer.Option(help='Or this: "100 degC".')] = None,
    fluid: Annotated[str | None, typer.Option(help="Another fluid than the rig's.")] = None,
    as_json: options.Json = False,
) -> None:
    """Predict CHF by every correlation. Conditions left out are the preset's."""
    from chfrig import boiling
    from chfrig.analysis.assessment.conditions import operating_point
    from chfrig.analysis.assessment.reading import named_fluid
    from chfrig.boiling.fluids.fluid import estimates
    from chfrig.formats.units import CELSIUS
    from chfrig.rig.config.setup import load_unheated

    texts = {
        "mass_flux": (mass_flux, "mass_flux"),
        "inlet_temperature": (inlet_temperature, "temperature"),
        "inlet_subcooling": (inlet_subcooling, "temperature_difference"),
        "outlet_pressure": (outlet_pressure, "pressure"),
        "saturation_temperature": (saturation_temperature, "temperature"),
    }
    typed = {
        key: amount(text, kind, f"--{key.replace('_', '-')}", zero=key == "inlet_subcooling")
        for key, (text, kind) in texts.items()
        if text is not None
    }
    setup = load_unheated(rig)
    coolant = named_fluid(fluid, setup.fluid) if fluid else setup.fluid
    pool, liquid = not setup.section.has_flow, bool(inlet_temperature or inlet_subcooling)
    quality = 0.0 if liquid else setup.plan.inlet_quality or 0.0
    if inlet_quality is not None:
        if pool or liquid:
            problem = "a pool has no inlet" if pool else "the inlet's temperature is given already"
            raise InputError(f"--inlet-quality: {problem}. Remove it.")
        quality = amount(inlet_quality, "fraction", "--inlet-quality", zero=True)
        typed["inlet_subcooling"] = 0.0
    flux, inlet, pressure = operating_point(setup, coolant, typed, quality > 0)
    predictions = boiling.predict(setup.section, coolant, flux, inlet, pressure, quality)
    tell(*estimates(coolant), *setup.section.cautions())
    if as_json:
        methods = {
            name: {
                "wall_w_m2": each.wall_flux,
                "base_w_m2": each.base_flux,
                "in_range": each.in_range,
                "out_of_range": each.out_of_range,
                "source": boiling.correlations_for(setup.section)[name].source,
            }
            for name, each in predictions.items()
        }
        conditions = {
            "fluid": coolant.name,
            "estimated_properties": coolant.estimated,
            "mass_flux_kg_m2_s": None if pool else flux,
            "inlet_quality": quality or None,
            "inlet_temperature_c": inlet - CELSIUS,
            "outlet_pressure_pa": pressure,
        }
        emit(conditions | {"methods": methods})
        return
    subcooling = coolant.saturation_temperature(pressure) - inlet
    where = "" if pool else " at the outlet's pressure"
    state = f"quality {quality:g}" if quality else f"{subcooling:z.1f} K subcooled{where}"
    liquid_at, bar = f"{inlet - CELSIUS:.4g} °C ({state})", f"{pressure / 1e5:.4g} bar"
    if pool:
        print(f"A pool of {coolant.name} at {liquid_at} and {bar}\n")
    else:
        print(f"{coolant.name} at {flux:.5g} kg/(m²·s), inlet {liquid_at}, outlet {bar}\n")
    rows = [
        (
            name,
            number(each.wall_flux, 1e4, ".1f"),
            number(each.base_flux, 1e4, ".1f"),
            "in range" if each.in_range else "OUT: " + "; ".join(each.out_of_range),
        )
        for name, each in sorted(predictions.items(), key=lambda item: not item[1].in_range)
    ]
    table(("method", "wall (W/cm²)", "base (W/cm²)", "range"), rows, left=(0, 3))
