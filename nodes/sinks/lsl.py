"""The LSL sink."""

from __future__ import annotations

import socket
import time
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from pulsegraph.engine import EventReader, JoinNode, ManyIn, SettingError, SignalReader, UserError, setting

from ..formats.tables.rows import float_or_nan
from ..sources.live.host_clock import now, on_timeline
from ..sources.live.lsl_library import Query, library, lsl_lead_s

_FORMAT_VERSION = 1
_BUFFER_S = 120
_UNTOLD_ERROR_S = 0.005
_LINGER_S = 0.5  # an outlet that closes drops what it has not sent


class Lsl(JoinNode, type="lsl"):
    """Publishes signals and event streams over Lab Streaming Layer, stamped with when they happened.

    The first stream is called `stream_name`, and each other one `stream_name-STREAM`. An LSL stream holds either
    numbers or text, so rows that have both send their text in a second stream, whose name ends in `-text`.
    A beat's `rhythm` has a third, which ends in `-rhythm`.
    A file or a simulation is played at its true speed.
    """

    needs_low_latency = True

    stream_name: str = setting("The name that other programs see.", "pulsegraph", min_length=1)
    stream_type: str = setting("The content type of the signals, such as PPG or ECG.", "Physio")

    streams = ManyIn("Signals and event streams.", raw=True)

    def setup(self) -> None:
        if not self.stream_name.isprintable() or not self.stream_type.isprintable():
            raise SettingError("stream_name", "the name and the type of a stream must be printable text.")
        self.run.realtime = self.run.realtime or not self.run.live
        self._names: list[str] = []
        self._signals: list[tuple[SignalReader, Any]] = []
        self._events: list[tuple[EventReader[Any], list[int], bool, Any]] = []

    def start(self) -> None:
        self._origin_s: float | None = None
        readers: list[SignalReader | EventReader[Any]] = [*self.streams.signals, *self.streams.events]
        for reader in readers:
            own = reader.name.removeprefix(readers[0].name.partition(".")[0] + ".").removeprefix("raw.")
            name = self.stream_name if reader is readers[0] else f"{self.stream_name}-{own}"
            if isinstance(reader, SignalReader):
                self._add_signal(reader, name)
            else:
                self._add_events(reader, name)
        self.status = "sending lsl://" + ",".join(str(Query({"name": name})) for name in self._names)

    def process(self) -> None:
        """An outlet never blocks, so this needs no task of its own, which would delay each chunk."""
        for signal, outlet in self._signals:
            for times, values, _, _ in signal.read():
                if len(times):
                    outlet.push_chunk(values, (times + self._to_lsl_s()).tolist())
                    self._check_error(signal, times.item(-1))
        taken = {reader: reader.read() for reader in self.streams.events}
        for reader, fields, text, outlet in self._events:
            for row in taken[reader]:
                cells = [(row[field] or "") if text else float_or_nan(row[field]) for field in fields]
                if not text or any(cells):
                    outlet.push_sample(cells, row[0] + self._to_lsl_s())

    def details(self) -> dict[str, Any]:
        return {"streams": getattr(self, "_names", [])}

    def close(self) -> None:
        outlets = [each[-1] for each in self._signals] + [each[-1] for each in self._events]
        if any(outlet.have_consumers() for outlet in outlets):
            time.sleep(_LINGER_S)
        self._signals = []
        self._events = []

    def _to_lsl_s(self) -> float:
        """What turns a time of the run into one of LSL's clock."""
        if self.run.timeline.is_running:
            return lsl_lead_s() - on_timeline(self.run, 0.0)
        if self._origin_s is None:
            self._origin_s = now() - self.run.time_s + lsl_lead_s()
        return self._origin_s

    def _check_error(self, signal: SignalReader, time_s: float) -> None:
        if self.run.clock_errors.at(signal.spec, time_s) > signal.spec.clock_error_s + _UNTOLD_ERROR_S:
            self.warn(
                f"the clock error of {signal.name} has grown beyond what its LSL stream declares, "
                "and LSL cannot tell its readers. Take times between devices from this run's recording."
            )

    def _add_signal(self, reader: SignalReader, name: str) -> None:
        spec = reader.spec
        facts = {
            "clock": f"{socket.gethostname()}:{self.stream_name}:{spec.clock}",
            "clock_error_s": repr(spec.clock_error_s),
            "filters": "; ".join(spec.filters),
        }
        channels = list(zip(spec.channels, spec.units, strict=True))
        self._signals.append((reader, self._outlet(name, self.stream_type, channels, spec.rate_hz, "double64", facts)))

    def _add_events(self, reader: EventReader[Any], name: str) -> None:
        spec = reader.spec
        words = [column for column, kind in spec.columns.items() if kind is str and column not in spec.added_fields]
        numbers = [column for column, kind in spec.columns.items() if kind is not str]
        plain_markers = numbers == ["time_s"] and bool(words)
        parts = [(name, words)] if plain_markers else [(name, numbers), (f"{name}-text", words)]
        # In the stream of text, a column that every row fills would make a marker of every row.
        parts += [(f"{name}-{column}", [column]) for column in spec.added_fields if spec.columns.get(column) is str]
        for own_name, columns in parts:
            if columns:
                text = columns is not numbers
                channels = [(column, spec.unit(column)) for column in columns]
                kind, form = ("Markers", "string") if text else ("Events", "double64")
                outlet = self._outlet(own_name, kind, channels, 0.0, form, {})
                self._events.append((reader, [spec.row._fields.index(column) for column in columns], text, outlet))

    def _outlet(
        self, name: str, kind: str, channels: list[tuple[str, str]], rate_hz: float, form: str, facts: Mapping[str, str]
    ) -> Any:
        pylsl = library()
        if name in self._names:
            name = f"{name}-{len(self._names) + 1}"
        # A source id that outlasts the process lets readers carry on after a restart.
        info = pylsl.StreamInfo(name, kind, len(channels), rate_hz, form, f"pulsegraph:{socket.gethostname()}:{name}")
        listed = info.desc().append_child("channels")
        for label, unit in channels:
            channel = listed.append_child("channel")
            for key, value in (("label", label), ("unit", unit), ("type", kind)):
                channel.append_child_value(key, value)
        info.desc().append_child("synchronization").append_child_value("can_drop_samples", "true")
        ours = info.desc().append_child("pulsegraph")
        about = {"format_version": _FORMAT_VERSION, "software_version": version("pulsegraph"), "graph": self.run.graph}
        for key, fact in {**about, **facts}.items():
            ours.append_child_value(key, str(fact))
        try:
            outlet = pylsl.StreamOutlet(info, max_buffered=_BUFFER_S)
        except RuntimeError:
            raise UserError(f"LSL could not publish {name!r}. All its ports may be in use.") from None
        self._names.append(name)
        return outlet
