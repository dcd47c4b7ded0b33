"""Virtual time: processes, threads, locks and pipes in which nothing really waits.

Each thread is a greenlet, and runs until it waits. The product's own code runs in them unchanged.
"""

import heapq
import itertools
import math
import queue
from collections import deque
from random import Random

from greenlet import GreenletExit, getcurrent, greenlet

from chfrig.rig.timekeeping import Clock


class Timeline:
    """Threads that are due at one moment run in an order that the seed decides."""

    def __init__(self, seed=0):
        self.now = 0.0
        self.grain = 0.0  # each timed wait ends on a multiple of this, which makes fewer of them
        self.processes = []
        self._due, self._count, self._random = [], itertools.count(), Random(seed)
        self._main = getcurrent()

    def run(self, seconds, until=lambda: False):
        """Returns whether `until` came true in that time."""
        end = self.now + seconds
        while not until():
            if not self._due or self._due[0][0] > end:
                self.now = end
                return False
            self.now, _, _, wait = heapq.heappop(self._due)
            wait.resume()
        return True

    def schedule(self, wait, at):
        heapq.heappush(self._due, (at, self._random.random(), next(self._count), wait))

    def rounded(self, seconds):
        at = self.now + max(seconds, 0.0)
        return math.ceil(at / self.grain) * self.grain if self.grain else at

    def give_way(self):
        self._main.switch()

    def close(self):
        for process in self.processes:
            process.kill()


class Wait:
    """One thread's wait, which ends at the first of its deadline and its being woken."""

    def __init__(self, process, thread):
        self._process, self._thread = process, thread

    def wake(self):
        self._process.timeline.schedule(self, self._process.timeline.now)

    def resume(self):
        if self._process.frozen:
            self._process.overdue.append(self)
        elif self._thread is not None and self._process.alive:
            thread, self._thread = self._thread, None
            thread.switch()


class Process(Clock):
    """It is the `Clock` of whatever runs in it, and can be frozen or killed."""

    def __init__(self, timeline):
        self.timeline, self.alive, self.frozen = timeline, True, False
        self.pid = 1_000_000_000 + len(timeline.processes)  # more than any system gives out
        self.overdue, self.at_exit, self._threads = [], [], set()
        self.ended = Event(timeline)
        timeline.processes.append(self)

    def now(self):
        if not self.alive:
            current_process()
        return self.timeline.now

    def sleep(self, seconds):
        self.block(self.timeline.rounded(seconds))

    def event(self):
        return Event(self.timeline)

    def lock(self):
        return Lock(self.timeline)

    def queue(self):
        return Queue(self.timeline)

    def start(self, work):
        thread = Thread(self, work)
        if self.alive:
            self._threads.add(thread)
            Wait(self, thread).wake()
        return thread

    def block(self, until=None, waiters=None):
        if not self.alive:
            raise GreenletExit
        wait = Wait(self, getcurrent())
        if until is not None:
            self.timeline.schedule(wait, until)
        if waiters is not None:
            waiters.append(wait)
        self.timeline.give_way()
        if waiters is not None and wait in waiters:
            waiters.remove(wait)

    def thaw(self):
        self.frozen = False
        while self.overdue:
            self.overdue.pop(0).wake()

    def kill(self):
        """Its threads unwind, but can neither wait nor reach a pipe or an instrument as they do."""
        if not self.alive:
            return
        self.alive = self.frozen = False
        for leave in self.at_exit:
            leave()
        self.ended.set()
        for thread in self._threads - {getcurrent()}:
            if thread:
                thread.parent = getcurrent()
                thread.throw()

    def wait(self, timeout):
        self.ended.wait(timeout)


class Thread(greenlet):
    """An exception that it does not catch fails the test."""

    def __init__(self, process, work):
        super().__init__(parent=process.timeline._main)
        self.process, self._work, self._done = process, work, process.event()

    def run(self):
        try:
            self._work()
        except Exception:
            if self.process.alive:
                raise
        finally:
            self._done.set()

    def is_alive(self):
        return not self._done.is_set()

    def join(self, timeout=None):
        self._done.wait(timeout)


def current_process():
    """None in the test itself. A killed process gets no further than this."""
    process = getattr(getcurrent(), "process", None)
    if process and not process.alive:
        raise GreenletExit
    return process


class Condition:
    def __init__(self, timeline):
        self._timeline, self._waiters = timeline, []

    def _wait_for(self, holds, timeout=None):
        if holds():
            return True
        until = None if timeout is None else self._timeline.rounded(timeout)
        while not holds():
            if until is not None and self._timeline.now >= until:
                return False
            getcurrent().process.block(until, self._waiters)
        return True

    def _notify(self):
        while self._waiters:
            self._waiters.pop(0).wake()


class Event(Condition):
    _set, _times_set = False, 0

    def is_set(self):
        return self._set

    def set(self):
        self._set, self._times_set = True, self._times_set + 1
        self._notify()

    def clear(self):
        self._set = False

    def wait(self, timeout=None):
        before = self._times_set  # As with a real one, a waiter is woken though it is then cleared.
        return self._wait_for(lambda: self._set or self._times_set != before, timeout)


class Lock(Condition):
    holder = None

    def acquire(self, timeout=None):
        if free := self._wait_for(lambda: self.holder is None, timeout):
            self.holder = getcurrent()
        return free

    def release(self, *error):
        self.holder = None
        self._notify()

    __enter__, __exit__ = acquire, release


class Queue(Condition):
    def __init__(self, timeline):
        super().__init__(timeline)
        self._items = deque()

    def empty(self):
        return not self._items

    def put(self, item):
        self._items.append(item)
        self._notify()

    def get(self, timeout=None):
        if not self._wait_for(lambda: self._items, timeout):
            raise queue.Empty
        return self._items.popleft()


class Pipe(Condition):
    """From one process to another. It holds as much as one of Linux's does."""

    CAPACITY = 65536

    def __init__(self, writer, reader):
        super().__init__(writer.timeline)
        self._data, self._open = bytearray(), True
        writer.at_exit.append(self.close)
        reader.at_exit.append(self.close)

    def write(self, data):
        current_process()
        self._wait_for(lambda: len(self._data) < self.CAPACITY or not self._open)
        if not self._open:
            raise BrokenPipeError
        self._data += data
        self._notify()
        return len(data)

    def read(self, size):
        self._wait_for(lambda: self._data or not self._open)
        data = bytes(self._data[:size])
        del self._data[:size]
        self._notify()
        return data

    def close(self, *error):
        self._open = False
        self._notify()

    def __enter__(self):
        return self

    __exit__ = close
