"""A stand-in for a broker that has MQTT 3.1.1 alone, and hangs up at whatever it dislikes."""

import socket
import struct
import threading
import time
from contextlib import suppress

_CONNECT, _PUBLISH, _SUBSCRIBE, _DISCONNECT = 1, 3, 8, 14


class OldBroker:
    """`dislikes(topic, payload)` is asked of each message, and with no topic of each login.

    It refuses MQTT 5 as the standard says, or with `silent` by hanging up.
    """

    def __init__(self, dislikes=lambda topic, payload: False, silent=False):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(0.1)
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"
        self.dislikes, self._silent, self._going = dislikes, silent, True
        self.messages, self.logins = [], []
        self.connection = None
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._going = False
        self._thread.join(10)
        self._server.close()

    def _serve(self):
        while self._going:
            with suppress(OSError, IndexError):
                self.connection = self._server.accept()[0]
                with self.connection, self.connection.makefile("rb") as stream:
                    self._talk(self.connection, stream)

    def _talk(self, connection, stream):
        while True:
            kind, body = _packet(stream)
            if kind == _CONNECT:
                self.logins.append(time.monotonic())
                if body[6] != 4:
                    return None if self._silent else connection.sendall(b"\x20\x02\x00\x01")
                connection.sendall(b"\x20\x02\x00\x00")
                if self.dislikes(None, body):
                    return None
            elif kind == _PUBLISH:
                end = 2 + struct.unpack(">H", body[:2])[0]
                topic, payload = body[2:end].decode(), body[end + 2 :]
                if self.dislikes(topic, payload):
                    return None
                self.messages.append((topic, payload))
                connection.sendall(b"\x40\x02" + body[end : end + 2])
            elif kind == _DISCONNECT:
                return None


def _packet(stream):
    kind, size, shift = stream.read(1)[0] >> 4, 0, 0
    while True:
        byte = stream.read(1)[0]
        size, shift = size | (byte & 127) << shift, shift + 7
        if byte < 128:
            return kind, stream.read(size)
