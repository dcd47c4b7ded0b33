"""Whole runs in virtual time: the product's own session, runner, guard, rescue and `stop`.

Only what the system would give them is stood in for: processes, pipes, sockets, locks and drivers.
"""

import io
import logging
import os
import tempfile
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from signal import Signals
from types import SimpleNamespace
from unittest.mock import Mock, patch

import numpy as np
from filelock import Timeout

from chfrig.errors import InputError
from chfrig.protocols.journal import Event
from chfrig.rig import switchboard
from chfrig.rig.commands import from_json
from chfrig.rig.config.setup import build_setup
from chfrig.rig.guard import __main__ as guard_process
from chfrig.rig.guard import messages, stopping
from chfrig.rig.run import resuming, session
from chfrig.rig.run.bench import Watch
from chfrig.rig.run.status import answer_to_json
from chfrig.rig.run.timing import TimedLink
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.runfile.recorder import Recorder
from chfrig.rig.runfile.writer import Finished, RunWriter
from tests.support.cases import preset
from tests.support.rig_parts import LOOP, METER, OWN_METER
from tests.support.virtual.plant import Driver, Plant
from tests.support.virtual.timeline import Pipe, Process, Timeline, current_process

GRAIN = 0.25  # for the stretches in which no time is asserted
STEPS = """
[steady]
window = "1.5 s"
timeout = "4 s"
max_drift = "30 K/min"
[steps]
first = "150 W/cm2"
size = "60 W/cm2"
resolution = "8 %"
"""
HOLDS = STEPS + 'dwell = "1 h"\n'
COOLING = 4.0
SHUTDOWN = f'[shutdown]\ncooling = "{COOLING} s"\npump = "0 %"\n'
version = cache(session.version)


@cache
def rig(protocol=HOLDS, *edits, more=SHUTDOWN):
    """A supply, a scanner, a flow meter, and a PLC with the pump, the valve and the preheater."""
    return preset("qu-mudawar", protocol, OWN_METER, *edits, more=METER + LOOP + more)


class Lab(ExitStack):
    def __init__(self, setup=None, seed=0):
        super().__init__()
        self.setup, self.timeline = setup or rig(), Timeline(seed)
        self.timeline.grain = GRAIN
        self.plant = Plant(self.setup, self.timeline, seed)
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="chf")))
        self.enter_context(patch.dict(os.environ, CHFRIG_RUNTIME=str(self.folder)))
        self.enter_context(patch.object(tempfile, "tempdir", str(self.folder)))
        self.events, self.told = [], []  # what runners record, and what a guard says by itself
        self.finished = []
        self.run_file = self.runner = self.ended = self.refusal = None
        self.runner_process = self.guard_process = None
        self.on_item = self.on_guard = lambda news: None
        self._listening, self._locks, self._handlers, self._session_ends = {}, {}, {}, {}
        self._stand_in()
        logging.disable()
        self.callback(logging.disable, logging.NOTSET)
        self.callback(self.timeline.close)

    @property
    def now(self):
        return self.timeline.now

    def wait(self, seconds):
        self.timeline.run(seconds)

    def until(self, condition, within=60.0):
        """Returns how long it took."""
        began = self.now
        assert self.timeline.run(within, condition), f"not within {within} s: {self.events[-5:]}"
        return self.now - began

    def exactly(self):
        """From now on, every wait takes just as long as it was meant to."""
        self.timeline.grain = 0.0
        self.wait(GRAIN + 0.01)
        return self

    def start(self, monitor=False):
        self.run_file = self.folder / f"run-{len(self.timeline.processes)}.chf"
        watch = Watch(attended=True) if monitor else None
        return self._run(
            lambda: session.Session(self.setup, self.run_file, None, True, None, watch)
        )

    def resume(self):
        return self._run(lambda: resuming.resumed(self.run_file, yes=True))

    def heating(self):
        self.start().until(lambda: self.plant.watts)
        self.wait(0.75)
        return self

    def monitoring(self):
        self.start(monitor=True).until(lambda: self.runner)
        self.wait(1.0)
        return self

    def finish(self, within=60.0):
        self.timeline.grain = GRAIN
        self.until(lambda: not self.runner_process.alive, within)
        return self.ended

    def ask(self, command, text=""):
        """As the operator would, at the terminal or the window."""
        answer = self.runner.submit(from_json({"command": command, "text": text}))
        self.until(lambda: answer.done() or not self.runner_process.alive)
        return answer_to_json(answer.result()) if answer.done() else {"ok": False}

    def agree(self):
        """Answer yes to each question."""
        self.wait(GRAIN)
        while self.runner_process.alive and self.ask("answer", "yes")["ok"]:
            self.wait(GRAIN)

    def signal_guard(self, number):
        self._handlers[self.guard_process, number](number, None)

    def command(self, work):
        """Run `work(clock)` in a process of its own. What it returns is put in the list."""
        process, returned = Process(self.timeline), []
        process.start(lambda: (returned.append(work(process)), process.kill()))
        return returned

    def ask_guard(self, command, **more):
        (guard,) = (each for each in self._endpoints() if each.part == "guard")
        answer = self.command(
            lambda _: self._ask(guard, from_json({"command": command, **more}), 3.0)
        )
        self.until(lambda: answer)
        return answer[0]

    def chfrig_stop(self, release=False):
        """The first list gets what it says at once, and the second what each shutdown returns."""
        said = []

        def stop(clock):
            said.append(stopping.stop_all("`chfrig stop`", release, clock))
            return [each.shut_down() for each in said[0] if each.shut_down]

        return said, self.command(stop)

    def can_act(self):
        """Whether a process of chfrig's is awake, with a working link to all that heats."""
        heating = {each.spec.name for each in self.setup.wiring.stations if each.spec.heats}
        # A runner takes over from a guard that has failed, but does not go on watching for ever.
        watchers = [self.guard_process, *[self.runner_process] * self.plant.is_driven]
        awake = any(each and each.alive and not each.frozen for each in watchers)
        return awake and not heating & (self.plant.unplugged | self.plant.deaf)

    def is_read_by_guard(self):
        return current_process() is self.guard_process

    def is_listening(self, part):
        return any(each.part == part for each in self._endpoints())

    def is_monitoring(self):
        alive = self.runner_process.alive and self.runner
        return bool(alive) and self.runner.engine.state == "monitoring"

    def end_windows_session(self):
        """As a log-off does, which waits for the guard's handler."""
        return self.guard_process.start(
            partial(self._session_ends[self.guard_process], "a log-off")
        )

    def longest_gap(self, source):
        with RunReader(self.run_file) as run:
            return np.diff(np.concatenate([block.times for block in run.readings(source)])).max()

    def sent(self, instrument, command, since=0.0):
        """The times at which it arrived."""
        heard = (each for each in self.plant.commands if each[1:3] == (instrument, command))
        return [each.time for each in heard if each.time >= since]

    def alarms(self):
        return [event.data["reason"] for event in self.events if event.kind == "alarm"]

    def said(self, words):
        return [event.text for event in self.events if words in event.text]

    def _run(self, make_session):
        def run(clock):
            try:
                self.ended = make_session().run([self._observe], partial(setattr, self, "runner"))
            except InputError as error:
                self.refusal = str(error)

        self.runner = self.ended = self.refusal = None
        self.command(run)
        self.runner_process = self.timeline.processes[-1]
        return self

    def _observe(self, item):
        self.events += [item] * isinstance(item, Event)
        self.finished += [item] * isinstance(item, Finished)
        self.on_item(item)

    def _stand_in(self):
        def own_clock(make):
            return lambda *given: make(*given, clock=current_process())

        def nothing(*given):
            return nullcontext()

        def listen(number, handler):
            self._handlers[current_process(), number] = handler

        def watch_session(end):
            self._session_ends[current_process()] = end
            return nullcontext()

        def driver(spec, *given):
            return Driver(self.plant, spec)

        def setup_of(sources):
            return self.setup if sources == self.setup.sources else build_setup(sources)

        os_of_holds = SimpleNamespace(getpid=lambda: current_process().pid, fsync=nothing)
        sockets = {"endpoints": self._endpoints, "ask": self._ask}
        for_a_run = {"ControlServer": self._serve, "exclusive": self._exclusive}
        stand_ins = {
            "system": {"tell_user": self.told.append, "kill": self._kill}
            | {"become_guard": nothing, "watching_session": watch_session},
            "rig.switchboard": sockets,
            "rig.guard.__main__": {"endpoints": self._endpoints}
            | for_a_run
            | {"signal": SimpleNamespace(signal=listen, Signals=Signals), "gc": Mock()},
            "rig.guard.client": {"_start_guard": self._start_guard},
            "rig.guard.holds": {"os": os_of_holds},
            "rig.guard.rescue": {"make_driver": driver, "exclusive": self._exclusive},
            "rig.guard.worker": {"make_driver": driver},
            "rig.run.resuming": {"build_setup": setup_of, "time": SimpleNamespace(time=float)},
            "rig.run.bench": {"build_setup": setup_of},
            "rig.run.session": for_a_run
            | {"TimedLink": own_clock(TimedLink), "Recorder": own_clock(Recorder)}
            | {"RunWriter": self._writer, "version": version, "_stay_awake": bool}
            | {"diagnostic_log": nothing, "stopping_on_signals": nothing},
        }
        for module, names in stand_ins.items():
            self.enter_context(patch.multiple(f"chfrig.{module}", **names))

    def _writer(self, *given):
        self.writer = RunWriter(*given)
        self.writer._db.execute("PRAGMA synchronous = OFF")  # The PC's own power never fails here.
        current_process().at_exit.append(self.writer._db.close)
        return self.writer

    def _start_guard(self):
        runner, guard = current_process(), Process(self.timeline)
        self.on_guard(guard)
        inward, outward = Pipe(runner, guard), Pipe(guard, runner)

        def main():
            with suppress(EOFError, BrokenPipeError):  # The runner died before either had spoken.
                guard_process.serve(messages.receive(inward), inward, outward, guard)
            guard.kill()

        if not (self.guard_process and self.guard_process.alive):  # or the new one is refused
            self.guard_process = guard
        guard.start(main)
        streams = {"stdin": inward, "stdout": outward, "stderr": io.BytesIO()}
        kill = partial(self._kill, guard.pid)
        return SimpleNamespace(pid=guard.pid, kill=kill, wait=guard.wait, **streams)

    def _kill(self, pid):
        current_process()
        next(each for each in self.timeline.processes if each.pid == pid).kill()

    @contextmanager
    def _exclusive(self, what, wait=0.0):
        process = current_process()
        lock = self._locks.setdefault(what, process.lock())
        if not lock.acquire(wait):
            raise Timeout(what)
        process.at_exit.append(lock.release)
        try:
            yield
        finally:
            if process.alive:
                process.at_exit.remove(lock.release)
                lock.release()

    def _serve(self, part, rig, run_file, answer):
        process = current_process()
        endpoint = switchboard.Endpoint(part, process.pid, "", "", rig, run_file)
        self._listening[endpoint] = process, answer
        self.guard_process = process if part == "guard" else self.guard_process
        return SimpleNamespace(close=partial(self._listening.pop, endpoint))

    def _endpoints(self):
        return sorted(each for each, (process, _) in self._listening.items() if process.alive)

    def _ask(self, endpoint, message, timeout=2.0):
        if endpoint not in self._endpoints():
            return None
        (process, answer), answers = self._listening[endpoint], []
        process.start(lambda: answers.append(answer(message))).join(timeout)
        return answers[0] if answers else None
