"""Shows a run in the terminal, and takes the operator's typed answers and commands."""

import math
import os
import queue
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress

from rich.console import Console
from rich.live import Live
from rich.text import Text

from chfrig.cli.typed_commands import TypedCommands
from chfrig.formats.units import CELSIUS, from_si
from chfrig.output import wording
from chfrig.output.quantities import shown_quantities
from chfrig.protocols.journal import Event, Point, State
from chfrig.protocols.reasons import EventKind, Reason
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.points import reduce_last
from chfrig.rig.run.bench import Bench
from chfrig.rig.run.runner import Runner
from chfrig.rig.runfile.writer import Finished

STYLES = {
    EventKind.ALARM: "bold red",
    EventKind.DANGER: "bold white on red",
    EventKind.WARNING: "yellow",
    EventKind.PROMPT: "bold cyan",
    EventKind.TEST: "bold",
    EventKind.CRITERION: "magenta",
}
SHOWN_STATES = (State.MONITOR, State.DEGAS, State.ESTABLISH, State.PAUSED, State.COOL)
HINTS = {"confirm": " Type yes or no.", "reading": " Type the number."}
MOST_WALLS_SHOWN = 6


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """rich would close standard output, where the result is still to go."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


class Terminal:
    """Prints on a thread of its own: a console that blocks must not hold up the run."""

    def __init__(self, setup: Setup, listen: bool) -> None:
        self._setup, self._listen = setup, listen
        self._console = _Console(stderr=True, highlight=False, soft_wrap=True)
        self._lines: queue.SimpleQueue[Text | None] = queue.SimpleQueue()
        self._runner: Runner | None = None
        walls = [wall.name for wall in setup.plan.walls]
        self._walls = walls if len(walls) <= MOST_WALLS_SHOWN else list(setup.plan.outlets)
        self._points: list[Point] = []  # of this test
        self._printer = threading.Thread(target=self._print, daemon=True)
        self._printer.start()

    def attach(self, runner: Runner) -> None:
        self._runner = runner
        if self._listen:
            TypedCommands(runner, lambda text: self._say(text, "yellow")).start()

    def close(self) -> None:
        self._lines.put(None)
        self._printer.join(5)

    def __call__(self, item: Event | Point | Finished) -> None:
        if isinstance(item, Point):
            self._point(item)
        elif isinstance(item, Finished):
            if len(self._setup.plan.tests) > 1:
                left = self._runner and self._runner.engine.time_left()
                ahead = f" (about {wording.clock(left)} left)" if left else ""
                self._say(
                    f"Test {item.summary.test}: {wording.headline(item.summary)}{ahead}", "bold"
                )
        elif item.kind != EventKind.STATE or item.data["to"] in SHOWN_STATES:
            if item.kind == EventKind.TEST:
                self._points = []
            text = f"{item.text}: {self._cut(item)}" if item.kind == EventKind.ALARM else item.text
            hint = HINTS.get(item.data["kind"], "") if item.kind == EventKind.PROMPT else ""
            self._say(f"{wording.clock(item.time):>8}  {text}{hint}", STYLES.get(item.kind, "dim"))

    def _cut(self, alarm: Event) -> str:
        if self._setup.plan.control == "monitor_only":
            return "SWITCH THE HEATER OFF"
        return "CUTTING THE POWER" if Reason(alarm.data["reason"]).cut_in_doubt else "POWER CUT"

    def _point(self, point: Point) -> None:
        """What is derived, at the last outlet wall where that matters, and what the walls read."""
        plan, columns = self._setup.plan, [q for q in shown_quantities() if not q.wide]
        if not self._points:
            labels = [*(q.label for q in columns), *(name[:9] for name in self._walls)]
            units = [*(q.unit for q in columns), *["°C"] * len(self._walls)]
            self._say(f"{_row('time', labels)}\n{_row('', units)}", "bold")
        self._points.append(point)
        reduced = reduce_last(self._setup, self._points, plan.tests[point.test])
        cells = [q.text(q.of(reduced, plan.outlets[-1]), doubt=False) for q in columns]
        cells += [
            each and f"{each.mean - CELSIUS:.1f}" for each in map(point.stats.get, self._walls)
        ]
        marks = [*[point.direction] * (point.direction != "up"), *point.flags]
        self._say(f"{_row(wording.clock(point.time), cells)}  {' '.join(marks)}".rstrip())

    def _say(self, line: str, style: str = "") -> None:
        self._lines.put(Text(line, style))

    def _print(self) -> None:
        # A closed terminal is no reason to fail: the run is being stopped anyway.
        with (
            suppress(OSError, SystemExit),
            Live(
                console=self._console,
                transient=True,
                get_renderable=self._status,
                redirect_stdout=False,
                redirect_stderr=False,
            ),
        ):
            while (line := self._lines.get()) is not None:
                self._console.print(line)

    def _status(self) -> Text:
        runner = self._runner
        if runner is None:
            return Text("Connecting…", "dim")
        text = f"{wording.clock(runner.now):>8}  {runner.engine.state.value}, {runner.demand.power:.4g} W"
        if (steadiness := runner.engine.run.progress.steadiness) and steadiness.ratio > 1:
            text += f"; waiting for {steadiness.channel} ({steadiness.why})"
        if isinstance(runner, Bench) and runner.engine.state is State.MONITOR:
            text += f"; {self._readings(runner)}"
        if runner.log.is_simulated:
            text += "  SIMULATED"
        return Text(text, "reverse", no_wrap=True, overflow="crop")

    def _readings(self, runner: Bench) -> str:
        """As the runner last saw them, since only its own thread may look at its readings."""
        gauges, shown = self._setup.gauges, []
        for name, value in runner.latest.items():
            unit = self._setup.typed_unit(name)
            number = "–" if math.isnan(value) else f"{from_si(value, unit, gauges[name].kind):.4g}"
            shown.append(f"{name} {number} {unit}".rstrip())
        return ", ".join(shown)


def _row(time: str, cells: Iterable[str | None]) -> str:
    return f"{time:>8}" + "".join(f" {'–' if cell is None else cell:>9}" for cell in cells)
