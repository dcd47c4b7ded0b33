"""A relay in front of an emulated supply that notes when each off command was put on the wire."""

import socket
import struct
import threading
from contextlib import suppress

SO_TIMESTAMPNS = 35  # Linux's; the kernel stamps a packet however late this thread gets to it


class Wiretap:
    def __init__(self, supply_port: int) -> None:
        self.offs: list[float] = []  # by time.time()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._relay, args=(supply_port,), daemon=True).start()

    def close(self) -> None:
        self._listener.close()

    def _relay(self, supply_port: int) -> None:
        with (
            self._listener.accept()[0] as guard,
            socket.create_connection(("127.0.0.1", supply_port)) as supply,
            suppress(OSError),
        ):
            guard.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            for end in (guard, supply):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=_forward, args=(supply, guard), daemon=True).start()
            while (received := guard.recvmsg(4096, 64))[0]:
                commands, stamps = received[:2]
                if b"OFF" in commands and stamps:
                    seconds, nanoseconds = struct.unpack("qq", stamps[0][2])
                    self.offs.append(seconds + nanoseconds / 1e9)
                supply.sendall(commands)


def _forward(source: socket.socket, target: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(4096):
            target.sendall(data)
