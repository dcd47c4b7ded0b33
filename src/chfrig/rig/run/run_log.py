"""Hands all that happens in a run to its file and its observers, and sums up each test."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence

from chfrig.protocols.journal import Event, Interim, Point, Record, Result, State
from chfrig.protocols.reasons import EventKind
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.points import heat_loss
from chfrig.rig.results.summarising import summarise
from chfrig.rig.runfile.recorder import Recorder
from chfrig.rig.runfile.writer import Finished, Item, SoFar

log = logging.getLogger(__name__)
Observer = Callable[[Event | Point | Finished], None]


class RunLog:
    def __init__(
        self,
        recorder: Recorder | None = None,
        observers: Sequence[Observer] = (),
        true_chf: Callable[[], float | None] | None = None,
        emulated: bool = False,
    ) -> None:
        """Only a simulated rig has a `true_chf`."""
        self.finished: list[Finished] = []
        self.observers = list(observers)
        self._recorder, self._true_chf, self._emulated = recorder, true_chf, emulated
        self._points: list[Point] = []  # of the present test
        self._truth: float | None = None  # at its latest cut
        self._from_other_threads: list[Event] = []

    @property
    def is_simulated(self) -> bool:
        return self._true_chf is not None

    @property
    def failure(self) -> str | None:
        """Why the run file cannot be written."""
        return self._recorder.failure if self._recorder else None

    def store(self, items: Iterable[Item]) -> None:
        if self._recorder:
            self._recorder.add(items)

    def announce(self, item: Event | Point | Finished) -> None:
        self.store([item])
        if isinstance(item, Event):
            log.info("%.3f s, %s: %s", item.time, item.kind, item.text)
        for observer in self.observers:
            observer(item)

    def warn(self, text: str, data: dict[str, object] | None = None) -> None:
        """From any thread. It is announced with the engine's next records."""
        self._from_other_threads.append(Event(0.0, EventKind.WARNING, text, None, data or {}))

    def take(self, setup: Setup, records: Iterable[Record], now: float) -> None:
        while self._from_other_threads:
            warning = self._from_other_threads.pop(0)
            self.announce(Event(now, warning.kind, warning.text, None, warning.data))
        for record in records:
            match record:
                case Interim(result):
                    if self._recorder:
                        self.store([SoFar(self._summed_up(setup, result) if result else None)])
                case Result():
                    self.finished.append(self._summed_up(setup, record))
                    self._points = []
                    self.announce(self.finished[-1])
                case Point():
                    self._points.append(record)
                    self.announce(record)
                case Event():
                    if self._true_chf and record.data.get("to") == State.TRIPPED:
                        self._truth = self._true_chf()
                    self.announce(record)

    def _summed_up(self, setup: Setup, result: Result) -> Finished:
        summary = summarise(setup, result, self._points)
        if self._emulated:
            summary = summary.replace(emulated=True)
        if self.is_simulated:
            summary = summary.replace(true_chf_w_m2=self._net_truth(setup, summary.chf_w_m2))
        return Finished(result, summary)

    def _net_truth(self, setup: Setup, chf: float | None) -> float | None:
        """The hidden CHF less the heat loss that the result had taken off, to compare like with like."""
        if self._truth is None or not self._points:
            return self._truth
        power = (chf or math.inf) * setup.section.base_area
        point = min(
            reversed(self._points), key=lambda p: abs(p.power - heat_loss(setup, p) - power)
        )
        return self._truth * (1 - heat_loss(setup, point) / point.power)
