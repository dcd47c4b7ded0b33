"""Serves a model on a loopback socket. It works through one command at a time, as real ones do."""

import math
import os
import queue
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from chfrig.sim.emulators.port import Mishap
from chfrig.sim.emulators.scpi_model import Reading, ScpiModel

_TICK = 0.01
_LONGEST_MESSAGE = 4096
_LATEST = 30.0  # a late reply comes with the client's next query, or after this many seconds


_Inbox = queue.SimpleQueue[tuple["_Client", str] | None]


class Server:
    def __init__(self, model: ScpiModel, tcp_port: int) -> None:
        self._model = model
        self._listener = socket.socket()
        try:
            if os.name == "posix":  # on Windows this would let two servers share a port
                self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._listener.bind(("127.0.0.1", tcp_port))
            self._listener.listen()
        except OSError:
            self._listener.close()
            raise
        self._listener.settimeout(5 * _TICK)
        self.tcp_port: int = self._listener.getsockname()[1]
        self._clients: list[_Client] = []
        self._undelivered: list[bytes] = []
        self._stopping = threading.Event()
        self._inbox: _Inbox = queue.SimpleQueue()
        self._working = _thread(self._work)
        self._accepting = _thread(self._accept)

    def stop(self) -> None:
        self._stopping.set()
        self._accepting.join()
        self._listener.close()
        for client in self._clients:
            client.hang_up()
            client.join(1.0)
        self._inbox.put(None)
        self._working.join(1.0)

    def _work(self) -> None:
        while (next_up := self._inbox.get()) is not None:
            client, message = next_up
            client.obey(message)

    def _accept(self) -> None:
        while not self._stopping.is_set():
            try:
                connection, _ = self._listener.accept()
            except OSError:
                continue
            if self._model.single_client:
                for client in self._clients:
                    client.join(0.1)  # one that has just left may not have been noticed yet
            self._clients = [client for client in self._clients if client.present]
            if self._model.single_client and self._clients:
                connection.close()
            else:
                self._clients.append(
                    _Client(self._model, connection, self._inbox, self._undelivered)
                )


class _Client:
    """One thread listens and another answers. A hang holds up replies, and not the work."""

    def __init__(
        self, model: ScpiModel, connection: socket.socket, inbox: _Inbox, undelivered: list[bytes]
    ) -> None:
        self._model, self._connection, self._undelivered = model, connection, undelivered
        self._inbox = inbox
        self._quiet_until = -math.inf  # nothing that is still unread came before this
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(model.idle_timeout)
        self._due: queue.SimpleQueue[list[str | Reading] | None] = queue.SimpleQueue()
        self._gone = threading.Event()
        self._answering = _thread(self._answer)
        self._listening = _thread(self._listen)

    @property
    def present(self) -> bool:
        return self._listening.is_alive()

    def hang_up(self) -> None:
        self._gone.set()
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)

    def join(self, timeout: float) -> None:
        self._listening.join(timeout)

    def obey(self, message: str) -> None:
        model = self._model
        self._take(model.time_for(message))
        with model.lock:
            replies = model.receive(message)
            busy, model.busy = model.busy, 0.0
        self._take(busy + sum(it.seconds for it in replies if isinstance(it, Reading)))
        if replies:
            self._due.put(replies)

    def _take(self, seconds: float) -> None:
        if seconds:
            self._gone.wait(seconds)

    def _listen(self) -> None:
        model, pending, deaf_until = self._model, b"", -math.inf
        try:
            with suppress(OSError):
                self._connection.sendall(model.greeting.encode())
                while len(pending) < _LONGEST_MESSAGE and (data := self._receive()):
                    *lines, pending = (pending + data).split(model.termination.encode())
                    for message in filter(
                        None, (it.decode("ascii", "replace").strip() for it in lines)
                    ):
                        model.port.heard(message)
                        # Only one that surely came too soon is lost, however late this thread runs.
                        if time.perf_counter() >= deaf_until:
                            deaf_until = self._quiet_until + model.deaf_after(message)
                            self._inbox.put((self, message))
        finally:
            self.hang_up()
            self._due.put(None)
            self._answering.join()
            self._connection.close()

    def _receive(self) -> bytes:
        while look := self._model.gap / 2:
            began = time.perf_counter()
            if select.select([self._connection], [], [], look)[0]:
                break
            self._quiet_until = began + look
        return self._connection.recv(4096)

    def _answer(self) -> None:
        while (replies := self._due.get()) is not None:
            readings = [reply for reply in replies if isinstance(reply, Reading)]
            mishap = self._mishap() if readings and not self._gone.is_set() else None
            if mishap == "drop":
                self.hang_up()
            if readings:
                self._wait(lambda waited: waited >= self._model.port.hang)
            if not self._gone.is_set():
                self._deliver(replies, mishap)

    def _deliver(self, replies: list[str | Reading], mishap: Mishap | None) -> None:
        model = self._model
        with model.lock:
            text = ";".join(r.take() if isinstance(r, Reading) else r for r in replies)
            line = (text + model.reply_termination).encode("ascii", "replace")
            if mishap == "garble":
                line = line[: len(line) // 2] + b"\xff#" + line[len(line) // 2 :]
            if mishap == "late" and model.serial:
                # It takes its place on the line now, so that no later reply can overtake it.
                self._undelivered.append(line)
                line = b""
        if mishap == "late":
            # On a serial line even a cut draws a reply, so only leaving shows a timeout.
            self._wait(lambda t: t > _LATEST or not (model.serial or self._due.empty()))
        with model.lock:
            while self._undelivered and not self._gone.is_set():
                line = self._undelivered.pop() + line
        with suppress(OSError):
            self._connection.sendall(line)

    def _wait(self, over: Callable[[float], bool]) -> None:
        start = time.monotonic()
        while not (over(time.monotonic() - start) or self._gone.wait(_TICK)):
            pass

    def _mishap(self) -> Mishap | None:
        mishaps = self._model.port.mishaps
        with self._model.lock:
            mishap = next((each for each in tuple(mishaps) if each != "overrun"), None)
            if mishap:
                mishaps.remove(mishap)
        return mishap


def _thread(target: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=target, name="scpi-emulator", daemon=True)
    thread.start()
    return thread
