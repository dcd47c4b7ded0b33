"""One run from start to end: its file, its rig, and the ways in for commands and signals."""

import logging
import platform
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from filelock import Timeout

from chfrig import __version__
from chfrig.errors import InputError
from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event, Result
from chfrig.protocols.plan import Conditions
from chfrig.protocols.procedures.campaign import campaign, tests_left
from chfrig.protocols.reasons import EventKind, Flag, Reason
from chfrig.rig.commands import Command, Json, Reply
from chfrig.rig.config.setup import Setup, refuse_simulated_calibration
from chfrig.rig.diagnostics import diagnostic_log
from chfrig.rig.guard.messages import Connected
from chfrig.rig.run.bench import Arrangements, Bench, Watch
from chfrig.rig.run.link import RigLink
from chfrig.rig.run.notify import Notifier
from chfrig.rig.run.precheck import (
    acknowledgements,
    before_preheating,
    cautions,
    connection_errors,
    procedure,
)
from chfrig.rig.run.run_log import Observer, RunLog
from chfrig.rig.run.runner import Runner
from chfrig.rig.run.status import answer_to_json
from chfrig.rig.run.timing import TimedLink, too_slow, would_fall_silent
from chfrig.rig.runfile.provenance import RESUMED, SessionOrigin, origin
from chfrig.rig.runfile.recorder import Recorder
from chfrig.rig.runfile.writer import Finished, RunWriter, claim
from chfrig.rig.signals import stopping_on_signals
from chfrig.rig.switchboard import ControlServer, exclusive
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import simulated_link

log = logging.getLogger(__name__)
FINISHED_ALREADY = "Every test is finished already. To do one again, start a new run."
LIBRARIES = ("numpy", "CoolProp", "pyvisa", "pyvisa-py", "nidaqmx", "pymodbus")


@dataclass(frozen=True)
class Ended:
    run_file: Path
    simulated: bool
    finished: list[Finished]
    complete: bool  # every test ran, and neither a fault nor a stop ended the run
    warnings: list[str]


class Past(NamedTuple):
    finished: list[Finished]
    resumed_at: float
    edits: Sequence[str] = ()  # of its files, since they were stored
    takes_rig: bool = False
    sessions: Sequence[SessionOrigin] = ()


def describe(setup: Setup, simulated: Simulated | None) -> dict[str, Any]:
    """What a run file says of itself."""
    channels = [
        {
            "name": c.name,
            "source": c.source,
            "role": c.role,
            "kind": setup.gauges[c.name].kind,
            "period": c.period if c.period < float("inf") else None,
        }
        for c in setup.plan.channels
    ]
    return {
        "started": datetime.now().astimezone().isoformat(),
        "simulated": simulated is not None,
        "simulation": simulated and asdict(simulated),
        "software": {
            "chfrig": __version__,
            "python": platform.python_version(),
            "system": platform.platform(),
        }
        | {name: version(name) for name in LIBRARIES},
        "sources": asdict(setup.sources),
        "channels": channels,
    }


class Session:
    """A new run in `path`; or, with `past`, the rest of the campaign that is there.

    With `watch`, it monitors the rig before and after its tests.
    """

    def __init__(
        self,
        setup: Setup,
        path: Path,
        simulated: Simulated | None,
        yes: bool = False,
        past: Past | None = None,
        watch: Watch | None = None,
    ) -> None:
        self.setup, self.path, self.simulated = setup, path, simulated
        self._yes, self._past, self._watch = yes, past, watch
        self._leave: Callable[[Reason, str], None] = lambda reason, detail: None
        self._obstacles: list[str] = []  # to a test; they do not keep a rig from being monitored
        self._instruments: dict[str, Connected] = {}
        self._slow: dict[str, float] = {}

    def run(
        self, observers: Sequence[Observer] = (), started: Callable[[Runner], None] | None = None
    ) -> Ended:
        setup, past = self.setup, self._past
        earlier = past.finished if past else []
        results = [each.result for each in earlier]
        if not (left := tests_left(setup.plan, results)):
            return Ended(self.path, bool(self.simulated), earlier, True, [FINISHED_ALREADY])
        if not (self.simulated or past):
            refuse_simulated_calibration(setup)
        with ExitStack() as stack:
            self._claim(stack)
            stack.enter_context(diagnostic_log(self.path))
            log.info("chfrig %s on %s, in %s", __version__, platform.platform(), self.path)
            with ExitStack() as undo:  # until the runner takes charge of the link
                if not past:
                    undo.callback(self.path.unlink)
                link = self._connect(setup.plan.tests[left[0]], stack, undo)
                meta = describe(setup, self.simulated) | {"instruments": self._identities()}
                writer = RunWriter(self.path, None if past else meta)
                session = origin(past.resumed_at if past else 0.0, meta["instruments"])
                if past:
                    writer.note_sessions([*past.sessions, session])
                if past and past.takes_rig:
                    writer.note_rig(past.resumed_at, meta["sources"])
                recorder = Recorder(writer, meta)
                stack.callback(recorder.close)
                questions = [] if self._watch else self._questions(setup)
                true_chf = link.true_chf if self.simulated else None
                run_log = RunLog(recorder, observers, true_chf, session.emulated)
                runner = self._runner(link, run_log, questions, results, stack)
                runner.now = session.time
                server = ControlServer(
                    "runner", setup.rig.rig.name, str(self.path.resolve()), partial(_answer, runner)
                )
                stack.callback(server.close)
                for event in self._opening(runner.now, questions, stack):
                    run_log.announce(event)
                if started:
                    started(runner)
                undo.pop_all()
            finished = runner.run()
        warnings = [*filter(None, [runner.warning]), *_storage_warnings(recorder)]
        engine = runner.engine
        if isinstance(runner, Bench) and runner.first_fault:
            warnings.append(f"A trip or a fault came during this run: {runner.first_fault}.")
        complete = not warnings
        warnings += (late := _late_halt(engine))
        if not self._watch:  # A stop is how monitoring is meant to end.
            complete &= not late and all(each.result.is_finished for each in finished)
            complete &= not tests_left(setup.plan, engine.run.results)
        warnings += [*(past.edits if past and not past.takes_rig else ()), *engine.warnings]
        warnings += setup.sources.cautions()
        if not recorder.whole:
            warnings.append(
                f"Another program is reading {self.path}, so part of the run is still in "
                f"{self.path.name}-wal. COPY BOTH FILES, and keep them together."
            )
        return Ended(self.path, bool(self.simulated), earlier + finished, complete, warnings)

    def _runner(
        self,
        link: RigLink,
        run_log: RunLog,
        questions: list[str],
        results: list[Result],
        stack: ExitStack,
    ) -> Runner:
        setup = self.setup
        runner: Runner
        if self._watch:
            arrangements = Arrangements(
                self._watch, self._before_tests, self._before_preheating, results
            )
            runner = Bench(setup, link, run_log, arrangements)
        else:
            engine = Engine(
                setup.plan, campaign, results, self._found(), () if self._yes else questions
            )
            runner = Runner(setup, engine, link, run_log)
        runner.outputs, self._leave = self._found(), runner.leave
        # Whoever sent us a simulated run file does not get to run a command here.
        if not (self._past and self.simulated):
            notifier = Notifier(
                lambda: runner.setup.protocol.notify, self.path, setup.sources.folder, run_log.warn
            )
            run_log.observers.append(notifier)
            stack.callback(notifier.close)
        return runner

    def _before_tests(self, setup: Setup) -> list[str]:
        if self._obstacles:
            raise InputError(" ".join([*self._obstacles, "Mend that, and start monitoring afresh"]))
        return self._questions(setup)

    def _before_preheating(self, setup: Setup) -> list[str]:
        asked = self._before_tests(setup)
        own = before_preheating(setup, None if self.simulated else self._instruments)
        return [question for question in asked if question in own]

    def _claim(self, stack: ExitStack) -> None:
        try:
            stack.enter_context(exclusive(str(self.path.resolve())))
        except Timeout:
            raise InputError(
                f"{self.path} is being written by a run that is still going."
            ) from None
        if not self._past:
            claim(self.path)

    def _connect(self, conditions: Conditions, stack: ExitStack, undo: ExitStack) -> RigLink:
        start = self._past.resumed_at if self._past else 0.0
        setup, rules = self.setup, replace(self.setup.guard.interlock, watching=bool(self._watch))
        setup = replace(setup, guard=replace(setup.guard, interlock=rules))
        signalled: list[str] = []

        def leave(reason: Reason, detail: str) -> None:
            signalled.append(detail)
            self._leave(reason, detail)

        if self.simulated:
            model = simulated_link(setup, self.simulated, conditions, start)
            self._leave = model.trip
            stack.enter_context(stopping_on_signals(leave))
            return model
        link = TimedLink(setup.guard, setup.rig.rig.name, str(self.path.resolve()), start)
        undo.callback(link.close)
        self._leave = link.trip
        stack.enter_context(stopping_on_signals(leave))
        self._instruments = link.connect()
        # After a stop the run goes on only to record it: the guard will give no power.
        self._obstacles = [] if link.stopped else self._find_obstacles(link)
        watchable = self._watch and not self._watch.starts and self._identities()
        if (self._obstacles and not watchable) or (self._watch and (signalled or link.stopped)):
            errors = self._obstacles or ["It was stopped while connecting."]
            advice = "chfrig switched nothing on. To try the files without the rig, add --sim."
            raise InputError("\n".join(filter(None, [*errors, link.close(), advice])))
        return link

    def _find_obstacles(self, link: TimedLink) -> list[str]:
        setup = self.setup
        if errors := connection_errors(setup, self._instruments):
            return errors
        self._slow = link.slow_scans(setup)
        return [
            f"{setup.sources.rig_name}: instruments.{name}.rate: {too_slow(setup, name, self._slow[name])}"
            for name in would_fall_silent(setup, self._slow)
        ]

    def _identities(self) -> dict[str, str]:
        return {
            name: found.identity for name, found in self._instruments.items() if not found.error
        }

    def _found(self) -> dict[str, float]:
        """Where each actuator stands, of those that can be read back."""
        found = {}
        for name, line in self.setup.wiring.lines.items():
            outputs = self._instruments.get(line.instrument, Connected()).outputs
            if line.output.name in outputs:
                found[name] = line.share(outputs[line.output.name])
        return found

    def _questions(self, setup: Setup) -> list[str]:
        if self.simulated and not self.simulated.attended:
            return []
        asked = acknowledgements(setup, None if self.simulated else self._instruments)
        if self._past:
            asked.append("The campaign will go on, and the heater will be powered.")
        return asked

    def _opening(self, now: float, questions: list[str], stack: ExitStack) -> list[Event]:
        """The pre-run check, as the run's first events."""
        lines = [(EventKind.INSTRUMENT, f"{name}: {it}") for name, it in self._identities().items()]
        if self._past:
            lines.append((EventKind.OPERATOR, f"{RESUMED} {__version__}"))
        if not self._watch:
            lines.append((EventKind.PROCEDURE, procedure(self.setup)))
        warnings = [*self._obstacles, *cautions(self.setup, self._instruments)]
        warnings += [too_slow(self.setup, name, scan) for name, scan in self._slow.items()]
        warnings += self._past.edits if self._past else ()
        if self.setup.simulated_calibration and not self.simulated:
            warnings.append("This run's calibration was made on the simulator.")
        if self._yes:
            warnings += [f"{question} (acknowledged by --yes)" for question in questions]
        if not self.simulated and not _stay_awake(stack):
            warnings.append("This PC could not be kept awake: turn its sleep off by hand.")
        lines += [(EventKind.WARNING, text) for text in warnings]
        return [Event(now, kind, text) for kind, text in lines]


def _answer(runner: Runner, command: Command) -> Json:
    pending = runner.submit(command)
    try:
        answer = pending.result(timeout=5)
    except TimeoutError:  # What is said not to have been done must not be done later.
        answer = Reply(False, "the runner is busy") if pending.cancel() else pending.result()
    return answer_to_json(answer)


def _stay_awake(stack: ExitStack) -> bool:
    from wakepy import keep

    return bool(stack.enter_context(keep.running(on_fail="pass")).active)


def _late_halt(engine: Engine) -> list[str]:
    """A fault or a stop that came once a test had its result, which therefore does not show it."""
    halt = engine.halt
    if not halt or halt.reason.outcome in ("chf", "no_chf"):
        return []
    if Flag.INTERRUPTED in engine.run.results[-1].flags:
        return [f"The run ended early, before its last trip was confirmed: {halt.detail}."]
    if engine.run.results[-1].is_finished:
        return [f"The run ended early, after its last result was found: {halt.detail}."]
    return []


def _storage_warnings(recorder: Recorder) -> list[str]:
    if not recorder.failure:
        return []
    rest = f"The rest is in {recorder.rescue}." if recorder.rescue else "It has since caught up."
    if recorder.lost:
        rest = "The readings from then on were lost."
    return [f"{recorder.path} could not be written ({recorder.failure}). {rest}"]
