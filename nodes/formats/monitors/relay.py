"""Hands a listener's messages to other processes of the same user, through a local pipe that needs a key."""

import os
import threading
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Listener
from typing import Any, NamedTuple

from .mllp import Delivery, MllpListener


class RelayTicket(NamedTuple):
    """How a process reaches the listener at a host and a port, and from which position on the messages are for it."""

    host: str
    port: int
    pipe: str
    key: bytes
    position: int


TICKETS: dict[tuple[str, int], RelayTicket] = {}
"""By host and port, the listeners that this process is to use in place of one of its own."""


class RelayServer:
    """Listens at a host and a port, and answers each process on a thread."""

    def __init__(self, host: str, port: int, beds: list[str]) -> None:
        self.listener = MllpListener(host, port, beds)
        self._place = host, port
        self._key = os.urandom(32)
        self._pipe = Listener(authkey=self._key, backlog=128)
        self._is_closed = False
        self._thread = threading.Thread(target=self._accept, name="pulsegraph hl7 relay", daemon=True)
        self._thread.start()

    def ticket(self, position: int) -> RelayTicket:
        """For the messages after a position."""
        return RelayTicket(*self._place, str(self._pipe.address), self._key, position)

    def close(self) -> None:
        """Stop listening."""
        self.listener.close()
        self._is_closed = True
        with suppress(OSError):
            Client(self._pipe.address).close()  # which wakes the thread
        self._thread.join(1.0)
        self._pipe.close()

    def _accept(self) -> None:
        while not self._is_closed:
            with suppress(OSError, EOFError, AuthenticationError):
                threading.Thread(target=self._answer, args=(self._pipe.accept(),), daemon=True).start()

    def _answer(self, connection: Any) -> None:
        with connection, suppress(OSError, EOFError):
            while True:
                connection.send(self.listener.fetch(*connection.recv()))


class RelayClient:
    """Stands for the listener in another process."""

    def __init__(self, ticket: RelayTicket) -> None:
        self._connection = Client(ticket.pipe, authkey=ticket.key)

    def fetch(self, bed: str, position: int) -> Delivery:
        """As the listener's. If its process has ended, nothing more comes."""
        try:
            self._connection.send((bed, position))
            delivery: Delivery = self._connection.recv()
        except (OSError, EOFError):
            return Delivery([], position, [])
        return delivery

    def close(self) -> None:
        """Let go of the pipe."""
        self._connection.close()
