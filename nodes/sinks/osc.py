"""The OSC sink."""

import re
import socket
from typing import Any

from pulsegraph.engine import AsyncNode, EventReader, ManyIn, SettingError, setting, suggest

from ..formats.tables.rows import float_or_nan

_NOT_IN_ADDRESS = re.compile(r"[^A-Za-z0-9_/-]")


class Osc(AsyncNode, type="osc"):
    """Sends rows and samples as Open Sound Control messages over UDP, to a program such as Max, Pure Data or Unity.

    A row is one message to `PREFIX/STREAM`, with an argument for each column. A sample is one message with its time
    and its channels. Numbers are 32-bit floats, with NaN for no value, and `ok` is the integer 1 or 0.
    UDP does not confirm that a message has arrived. A file or a simulation is played at its true speed.
    """

    needs_low_latency = True

    port: int = setting("The UDP port on which the other program listens.", ge=1, le=65535)
    host: str = setting("The computer on which it runs.", "127.0.0.1", min_length=1)
    prefix: str = setting("The start of every address.", "/pulsegraph", pattern=r"^(/[A-Za-z0-9_-]+)*$")
    columns: list[str] | None = setting("The columns of rows to send, in order. By default all.", None, min_length=1)

    streams = ManyIn("Signals and event streams.", raw=True)

    _socket: socket.socket | None = None

    def setup(self) -> None:
        for reader in self.streams.events:
            for name in self.columns or ():
                if name not in reader.spec.columns:
                    choices = suggest(name, reader.spec.columns)
                    raise SettingError("columns", f"{reader.name!r} has no column {name!r}. {choices}")
        self.run.realtime = self.run.realtime or not self.run.live

    def start(self) -> None:
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise SettingError("host", f"the computer {self.host!r} cannot be found: {error}.") from None
        family, _, _, _, target = min(found, key=lambda each: each[0] != socket.AF_INET)  # most listen on IPv4
        self._target: Any = target
        self._socket = socket.socket(family, socket.SOCK_DGRAM)

    async def process(self) -> None:
        messages = []
        for events in self.streams.events:
            messages += [(events.name, self._arguments(events, row)) for row in events.read()]
        for signal in self.streams.signals:
            for times, values, _, _ in signal.read():
                samples = zip(times.tolist(), values.tolist(), strict=True)
                messages += [(signal.name, [time_s, *sample]) for time_s, sample in samples]
        if messages:
            failed, cause = await self.in_thread(self._send, messages)
            self.lost += failed
            self.alarm("cannot send", f"cannot send to {self.host}:{self.port}: {cause}" if failed else None)

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _arguments(self, events: EventReader[Any], row: Any) -> list[Any]:
        arguments: list[Any] = []
        for name in self.columns or events.spec.columns:
            kind = events.spec.columns[name]
            value = getattr(row, name)
            if kind is str:
                arguments.append(str(value or ""))
            elif kind is bool:
                arguments.append(int(bool(value)))
            else:
                arguments.append(float_or_nan(value))
        return arguments

    def _send(self, messages: list[tuple[str, list[Any]]]) -> tuple[int, str]:
        """Returns how many could not be sent, and why."""
        from pythonosc.osc_message_builder import BuildError, OscMessageBuilder

        assert self._socket
        failed = 0
        cause = ""
        for stream, arguments in messages:
            builder = OscMessageBuilder(f"{self.prefix}/{_NOT_IN_ADDRESS.sub('_', stream.replace('.', '/'))}")
            for argument in arguments:
                builder.add_arg(argument)
            try:
                self._socket.sendto(builder.build().dgram, self._target)
            except (OSError, OverflowError, BuildError) as error:
                failed += 1
                cause = str(error)
        return failed, cause
