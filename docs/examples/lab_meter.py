"""A lab's own driver: a meter that answers a line such as "flow?" with a number."""

import socket

from chfrig.drivers import InstrumentError, InstrumentSpec


class LabMeter:
    def __init__(self, spec: InstrumentSpec) -> None:
        self.host, _, self.port = spec.address.partition(":")
        self.names = [each.name for each in spec.inputs]

    def open(self) -> str:
        self.link = socket.create_connection((self.host, int(self.port)), timeout=0.5)
        self.replies = self.link.makefile()
        return self.ask("name")

    def read(self) -> list[float]:
        return [float(self.ask(name)) for name in self.names]

    def close(self) -> None:
        self.replies.close()
        self.link.close()

    def ask(self, what: str) -> str:
        self.link.sendall(f"{what}?\n".encode())
        reply = self.replies.readline()
        if not reply.endswith("\n"):
            raise InstrumentError("the meter hung up. Check its cable.")
        return reply.strip()
