"""`serial://PORT?protocol=ge-s5` as an input."""

from collections.abc import Iterator
from time import monotonic
from typing import Any
from urllib.parse import unquote

from pulsegraph.engine import SettingError, suggest

from ...formats.addresses import read_options
from ...formats.monitors import ge_s5
from ...formats.monitors.records import Record, RecordSource, RecordStream, WaveBlock
from ..feed import FeedContext
from ..live.serial_port import GE_S5, PROTOCOLS, SerialPort, adapter_at
from .feed import MonitorFeed

_USUAL_WAVES = "ECG1,PLETH,INVP1,INVP2"
_BAUDS = ("19200", "115200")
_PATIENCE_S = 15.0
_ASK_AGAIN_S = 5.0
_MANY_BAD_FRAMES = 5


class _PortStream(RecordStream):
    def __init__(self, port: SerialPort) -> None:
        super().__init__()
        self.decoder = ge_s5.GeDecoder()
        self.wave_at: float | None = None
        self._port = port

    def receive(self) -> Iterator[Record]:
        for _, data in self._port.take_messages():
            for record in self.decoder.decode(data or b""):
                if isinstance(record, WaveBlock):
                    self.wave_at = monotonic()
                yield record
        # A monitor that has been switched off has forgotten the request, so the port then sends it again.
        self._port.understood = self.wave_at is not None and monotonic() - self.wave_at < _ASK_AGAIN_S

    def flush(self) -> Iterator[Record]:
        return self.decoder.flush()


class GeFeed(MonitorFeed):
    """A GE monitor on a serial port."""

    def __init__(self, context: FeedContext) -> None:
        super().__init__(context)
        address = context.settings.address.strip()
        if " + " in address:
            raise SettingError("from", f"protocol={GE_S5} has the monitor's own clock, and cannot be joined with +.")
        path, _, query = address.partition("://")[2].partition("?")
        options = read_options(query, ("protocol", "baud", "waves"))
        if not path:
            raise SettingError("from", "name the port, as in serial://COM3 or serial:///dev/ttyUSB0.")
        baud = options.get("baud", _BAUDS[0])
        if baud not in _BAUDS:
            raise SettingError("from", f"baud is {baud!r}, but a GE monitor has {' or '.join(_BAUDS)}.")
        self._waves = _read_waves(options.get("waves", _USUAL_WAVES))
        protocol = PROTOCOLS[GE_S5]._replace(start=ge_s5.start_requests(self._waves), stop=ge_s5.stop_requests())
        self._port = SerialPort(unquote(path), protocol, int(baud))
        self._stream = _PortStream(self._port)

    async def connect(self) -> RecordSource:
        port = self._port
        self.context.status = f"asking {port.path} for its waves"
        key = f"{self.context.name} serial://{port.path}"
        port.adapter = self.context.run.load_state(key, str) or await self.context.in_thread(adapter_at, port.path)
        self.context.run.save_state(key, port.adapter)
        self._began = monotonic()
        port.start()
        return self._stream

    def check(self) -> None:
        port = self._port
        decoder = self._stream.decoder
        port.check_adapter(self.context.alarm)
        if decoder.bad_frames > _MANY_BAD_FRAMES:
            self.context.warn(
                f"{port.path} sends damaged frames, which are left out. Check the cable and the baud rate."
            )
        if self._stream.wave_at is None and not port.stranger and monotonic() - self._began > _PATIENCE_S:
            if decoder.good_frames:
                problem = f"the monitor answers, but sends none of the waves {', '.join(self._waves)}."
            else:
                problem = "no GE monitor answers. Check the null-modem cable, and try the other baud rate."
            raise SettingError("from", f"{port.path}: {problem}")

    async def close(self) -> None:
        await self.context.in_thread(self._port.stop)

    def details(self) -> dict[str, Any]:
        facts = {"protocol": GE_S5, "damaged_frames": self._stream.decoder.bad_frames, "reopened": self._port.reopened}
        return super().details() | facts


def _read_waves(text: str) -> list[str]:
    waves = list(dict.fromkeys(name.strip().upper() for name in text.split(",")))
    for name in waves:
        if name not in ge_s5.WAVES:
            raise SettingError("from", f"a GE monitor has no wave {name!r}. {suggest(name, ge_s5.WAVES)}")
    samples = sum(ge_s5.WAVES[name].rate_hz for name in waves)
    if samples > ge_s5.MOST_SAMPLES_PER_S or len(waves) > ge_s5.MOST_WAVES:
        limits = f"{ge_s5.MOST_WAVES} waves and {ge_s5.MOST_SAMPLES_PER_S} samples a second"
        raise SettingError("from", f"these waves have {samples:g} samples a second. A GE monitor sends up to {limits}.")
    return waves
