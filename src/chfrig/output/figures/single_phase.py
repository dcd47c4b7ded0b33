"""The checks that papers begin with: friction factor and Nusselt number against theory."""

from collections.abc import Sequence

from chfrig.output.figures.chart import Chart, FigureOptions, NothingToDraw, Scale, Series
from chfrig.output.figures.points import quantity, spots_of
from chfrig.output.figures.trials import PlottedTrial, grouped

REYNOLDS = Scale("reynolds", "Reynolds number", "number", "", from_zero=True, log=True)
FRICTION = Scale(
    "friction_factor", "Fanning friction factor", "number", "", from_zero=True, log=True
)
NUSSELT = Scale("nusselt", "Nusselt number", "number", "", from_zero=True)


def against_theory(up: Scale, trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    groups, heading = grouped(trials, (), options)
    x, series = quantity("reynolds"), list[Series]()
    for pen, (label, group) in enumerate(groups.items()):
        measured, theory = (
            [
                spot._replace(joined=False)
                for trial in group
                for spot in spots_of(trial, trial.reductions, trial.wall, x, quantity(key))
            ]
            for key in (up.key, f"{up.key}_theory")
        )
        if measured:
            series.append(Series(label or "measured", "measured", pen, measured, up))
        if measured and theory:
            name = f"theory, {label}".removesuffix(", ")
            series.append(Series(name, "predicted", pen, theory, up))
    if not series:
        drop = ", and its pressure drop" * (up is FRICTION)
        raise NothingToDraw(
            f"it needs a steady point at which a flow stays liquid{drop}. Begin with smaller steps."
        )
    caption = f"{up.label} at the points that did not boil, with theory at each point's conditions."
    return Chart(REYNOLDS, series, heading, caption, options.coverage)
