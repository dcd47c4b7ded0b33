"""Which correlations a figure shows."""

from collections import Counter
from collections.abc import Sequence

from chfrig.boiling import Measured, Prediction
from chfrig.output.figures.chart import FigureOptions
from chfrig.output.figures.trials import PlottedTrial

MOST_CORRELATIONS = 3


def shown_correlations(trials: Sequence[PlottedTrial], options: FigureOptions) -> list[str]:
    """Those in range at the most tests, in the catalogue's order: never those that agree best."""
    if options.correlations is not None:
        known = {name for trial in trials for name in trial.predictions}
        return [name for name in dict.fromkeys(options.correlations) if name in known]
    within: Counter[str] = Counter()
    for trial in trials:
        within.update({name: int(each.in_range) for name, each in trial.predictions.items()})
    return [name for name, tests in within.most_common(MOST_CORRELATIONS) if tests]


def predicted_flux(prediction: Prediction, options: FigureOptions) -> Measured:
    return Measured(prediction.wall_flux if options.basis == "wall" else prediction.base_flux)


def range_flags(prediction: Prediction) -> tuple[str, ...]:
    return () if prediction.in_range else ("out_of_range",)
