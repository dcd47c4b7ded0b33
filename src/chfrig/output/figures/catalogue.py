"""Every figure of a run by name, for `chfrig plot` and the report alike."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from chfrig.output.figures import boiling, campaign, single_phase, transfer, trip
from chfrig.output.figures.campaign import chf_against
from chfrig.output.figures.chart import Chart, FigureOptions
from chfrig.output.figures.single_phase import against_theory
from chfrig.output.figures.trials import PlottedTrial


class Recipe(NamedTuple):
    shows: str
    chart: Callable[[Sequence[PlottedTrial], FigureOptions], Chart]  # or it raises NothingToDraw


# fmt: off
FIGURES = {
    "boiling-curve": Recipe("Heat flux against wall superheat", boiling.boiling_curve),
    "gradient": Recipe("The boiling curve's slope against heat flux", boiling.gradient_curve),
    "trace": Recipe("One test's readings around the cut", trip.trip_trace),
    "chf-mass-flux": Recipe("CHF against mass flux", partial(chf_against, campaign.MASS_FLUX)),
    "chf-quality": Recipe("CHF against outlet quality", partial(chf_against, campaign.QUALITY)),
    "chf-subcooling": Recipe("CHF against inlet subcooling", partial(chf_against, campaign.SUBCOOLING)),
    "chf-saturation": Recipe("CHF against saturation temperature", partial(chf_against, campaign.SATURATION)),
    "wall-temperature": Recipe("Wall temperature along the channel", transfer.wall_profile),
    "htc-quality": Recipe("Heat-transfer coefficient against quality", transfer.coefficient_against_quality),
    "htc-flux": Recipe("Heat-transfer coefficient against heat flux", transfer.coefficient_against_flux),
    "inlet-temperature": Recipe("Inlet temperature against heat flux", transfer.inlet_temperature),
    "pressure-drop": Recipe("Pressure drop against heat flux", transfer.pressure_drop),
    "friction-factor": Recipe("Friction factor against theory", partial(against_theory, single_phase.FRICTION)),
    "nusselt": Recipe("Nusselt number against theory", partial(against_theory, single_phase.NUSSELT)),
}
# fmt: on
