"""The tests that a figure is drawn from, and the words that tell them apart."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from chfrig.analysis.stored_run import StoredRun
from chfrig.boiling import PhysicsError, Prediction
from chfrig.output.figures.chart import FigureOptions, Origin
from chfrig.output.figures.marks import shortened
from chfrig.protocols.plan import Conditions
from chfrig.protocols.reasons import Flag
from chfrig.rig.results.points import Reduction
from chfrig.rig.results.summary import Summary


@dataclass(frozen=True)
class PlottedTrial:
    """One attempt at a test."""

    run: StoredRun
    name: str  # of its run in a legend; runs with the same name are drawn as one
    synthetic: bool
    number: int  # from 1
    summary: Summary | None  # None if it broke off
    conditions: Conditions
    wall: str  # the one that tripped, or else an outlet
    reductions: Sequence[Reduction]
    chf: Reduction | None
    predictions: Mapping[str, Prediction]
    end: float

    @property
    def interpolated(self) -> bool:
        """Whether CHF lies between two steady points, and `chf` is only the one that met it."""
        return self.summary is not None and self.summary.chf_basis == "crossing"

    def origin(self, channel: str = "", flags: Sequence[str] = ()) -> Origin:
        path = str(self.run.reader.path)
        return Origin(path, self.number, self.synthetic, channel, " ".join(flags))


class Held(NamedTuple):
    """A condition that a test holds. Measured values within the tolerances are one level."""

    words: str
    kind: str
    unit: str
    absolute: float = 0.0
    relative: float = 0.0


HELD = {
    "mass_flux": Held("G = {}", "mass_flux", "kg/(m²·s)", relative=0.05),
    "inlet": Held("inlet {}", "temperature", "°C", absolute=2.5),
    "subcooling": Held("subcooling {}", "temperature_difference", "K", absolute=2.5),
    "quality": Held("inlet quality {}", "number", "", absolute=0.02),
    "pressure": Held("{}", "pressure", "bar", relative=0.05),
    "saturation": Held("saturation {}", "temperature", "°C", absolute=1.5),
}
ASSUMED = {
    Flag.FLOW_ASSUMED: "flow",
    Flag.INLET_ASSUMED: "inlet",
    Flag.PRESSURE_ASSUMED: "pressure",
}


class Grouping(NamedTuple):
    groups: dict[str, list[PlottedTrial]]  # by what sets each apart
    heading: str  # what they share


def ways(trials: Sequence[PlottedTrial]) -> tuple[str, str]:
    """Which of `HELD` best state the inlet and the pressure: the fewest levels, or as typed."""
    typed = trials[0].run.recorded_setup.protocol.conditions
    inlets = ["inlet", "subcooling"][:: 1 if typed.inlet_subcooling is None else -1]
    inlet = min(inlets, key=lambda name: level_count(trials, name))
    if all(trial.run.setup.plan.inlet_quality for trial in trials):
        inlet = "quality"
    return inlet, "pressure" if typed.saturation_temperature is None else "saturation"


def level_count(trials: Sequence[PlottedTrial], name: str) -> int:
    found = _levels(trials, name)
    return len({*found} - {None}) + found.count(None)


def grouped(trials: Sequence[PlottedTrial], by: Sequence[str], options: FigureOptions) -> Grouping:
    """By run and by these conditions, in rising order of each."""
    levels = [_levels(trials, name) for name in by]
    names = list(dict.fromkeys(trial.name for trial in trials))
    fluids = [_fluid(trial.run) for trial in trials]
    pools = not any(trial.run.setup.section.has_flow for trial in trials)
    columns = [[trial.name for trial in trials]]
    if not all(fluid in trial.name for fluid, trial in zip(fluids, trials, strict=True)):
        columns.append([shortened(fluid) for fluid in fluids])
    for name, values in zip(by, levels, strict=True):
        held = HELD[name]
        words = "pool {}" if pools and name == "inlet" else held.words
        columns.append(
            [
                "" if v is None else words.format(options.text(v, held.kind, held.unit))
                for v in values
            ]
        )
    shared = [column[0] for column in columns if len({*column}) == 1 and column[0]]
    varied = [column for column in columns if len({*column}) > 1]
    groups: dict[str, list[PlottedTrial]] = {}
    for at in sorted(
        range(len(trials)),
        key=lambda at: (names.index(trials[at].name), *(each[at] or 0.0 for each in levels)),
    ):
        label = ", ".join(column[at] for column in varied if column[at])
        groups.setdefault(label or ("other" if varied else ""), []).append(trials[at])
    for flag, what in ASSUMED.items():
        if any(assumed := [flag in _flags(trial) for trial in trials]):
            shared.append(f"{what} not {'measured' if all(assumed) else 'always measured'}")
    return Grouping(groups, ", ".join(shared))


def each_apart(
    trials: Sequence[PlottedTrial], options: FigureOptions
) -> tuple[dict[str, PlottedTrial], str]:
    """A label for every test, and the heading. Repeats get their numbers."""
    groups, heading = grouped(trials, ("mass_flux", *ways(trials)), options)
    labelled = {}
    for label, group in groups.items():
        numbered = len({trial.number for trial in group}) == len(group)
        for count, trial in enumerate(group, start=1):
            own = f"test {trial.number}" if numbered else f"repeat {count}"
            labelled[", ".join(filter(None, (label, own))) if group[1:] else label] = trial
    return labelled, heading


def run_names(runs: Sequence[StoredRun]) -> list[str]:
    """Runs of one rig that repeat no conditions are one campaign, and so share a name."""
    rigs: list[Hashable] = [
        (
            run.setup.rig.rig.name,
            run.setup.fluid.name,
            run.setup.section,
            run.reader.provenance.mark,
        )
        for run in runs
    ]
    tests = [
        (rig, test)
        for rig, run in zip(rigs, runs, strict=True)
        for test in {*run.recorded_setup.plan.tests}
    ]
    files = [shortened(run.reader.path.stem) for run in runs]
    names = files if len({*files}) == len(runs) else [str(run.reader.path) for run in runs]
    if len({*tests}) == len(tests):
        for shared in (
            [""] * len(runs),
            [_fluid(run) for run in runs],
            [shortened(run.setup.rig.rig.name) for run in runs],
        ):
            if len({*shared}) == len({*rigs}):
                return shared
    return names


def _flags(trial: PlottedTrial) -> set[str]:
    on_points = (flag for each in trial.reductions for flag in each.point.flags)
    return {*on_points, *(trial.summary.flags if trial.summary else ())}


def _fluid(run: StoredRun) -> str:
    """With the capitals that it was typed with, which CoolProp's own names lose: R236fa."""
    typed, name = run.setup.rig.rig.fluid, run.setup.fluid.name
    return typed if name.isupper() and typed.upper() == name and typed[0].isupper() else name


def _levels(trials: Sequence[PlottedTrial], name: str) -> list[float | None]:
    """Each test's target if it has one, so that scatter does not split a series."""
    held = HELD[name]
    asked = [_value(t, name, t.run.recorded_setup.plan.tests[t.number - 1]) for t in trials]
    found = [_value(trial, name, _as_found(trial)) for trial in trials]
    clusters: list[list[float]] = []
    for value in sorted(
        f for a, f in zip(asked, found, strict=True) if a is None and f is not None
    ):
        if not clusters or value - clusters[-1][0] > held.absolute + held.relative * abs(value):
            clusters.append([])
        clusters[-1].append(value)
    means = {value: fmean(cluster) for cluster in clusters for value in cluster}
    return [
        a if a is not None else None if f is None else means[f]
        for a, f in zip(asked, found, strict=True)
    ]


def _as_found(trial: PlottedTrial) -> Conditions:
    if trial.chf or not trial.reductions:
        return trial.conditions
    last = trial.reductions[-1]
    measured = (last.full and last.full.mass_flux, last.inlet, last.pressure)
    return Conditions(*(each.value if each else None for each in measured))


def _value(trial: PlottedTrial, name: str, conditions: Conditions) -> float | None:
    flux, inlet, pressure = conditions
    setup = trial.run.setup
    if name not in ("saturation", "subcooling"):
        quality = setup.plan.inlet_quality
        return {"mass_flux": flux, "inlet": inlet, "pressure": pressure, "quality": quality}[name]
    try:
        boils = setup.fluid.saturation_temperature(pressure) if pressure else None
    except PhysicsError:
        return None
    if name == "saturation":
        return boils
    return round(boils - inlet, 2) if boils and inlet else None
