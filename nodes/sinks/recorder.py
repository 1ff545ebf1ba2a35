"""The recorder."""

import json
import math
import os
from pathlib import Path
from typing import Any

from pulsegraph.engine import ManyIn, Marker, SettingError, Signal, SignalReader, Source, UserError, setting

from ..formats.recording.layout import FOLDER, Layout, numbered_files
from ..formats.recording.replay import Replay, Tail
from ..formats.recording.writer import RecordingWriter
from ..formats.xdf.chunks import encode_numbers, encode_texts
from .disk import DISK_FULL, DiskSink, Piece

_PROGRESS_EVERY_S = 5.0
_ASK_ZERO_EVERY_S = 600.0


class Recorder(DiskSink, type="recorder"):
    """Records signals, markers and gaps as XDF, in `recording/`. The run's folder is then an input that replays them.

    While the disk is full, 32 MB wait in memory. What comes after that is lost, and recorded as a gap.
    """

    pause_s = 0.35
    most_waiting_bytes = 32_000_000

    keep_h: float | None = setting("Remove a file once all of it is this many hours old. By default never.", None, gt=0)

    streams = ManyIn("Signals and markers, as a rule `[source.raw, source.markers]`.", raw=True)

    _tail = Tail()
    _writer: RecordingWriter | None = None

    def setup(self) -> None:
        super().setup()
        for events in self.streams.events:
            if events.spec.row._fields != Marker._fields:
                raise SettingError("in", f"{events.name!r} is neither a signal nor markers. Use a csv node for it.")
        if not self.streams.signals:
            raise SettingError("in", "there is no signal to record. Add one, such as `source.raw`.")
        self._path = self.run.claim(FOLDER)
        self._layout = Layout(tuple(signal.spec for signal in self.streams.signals))
        self._last_s = [self._tail.last_s.get(index, -math.inf) for index in range(len(self.streams.signals))]
        self._told_s = [self._tail.until_s] * len(self.streams.signals)
        self._seen_s = [-math.inf] * len(self.streams.signals)
        self._markers_held = list(self._tail.markers)
        self._dropping: set[int] = set()
        self._until_s = self._ask_zero_s = -math.inf

    def start(self) -> None:
        simulated = any(node.details().get("simulated") for node in self.run.nodes if isinstance(node, Source))
        self._layout = self._layout._replace(simulated=simulated)
        try:
            self._path.mkdir(exist_ok=True)
            if self._tail.torn:
                path, size = self._tail.torn
                self.warn(f"{path.name} ended in a torn chunk: {path.stat().st_size - size} bytes were cut off.")
                os.truncate(path, size)
            keep_s = self.keep_h and self.keep_h * 3600
            self._writer = RecordingWriter(self._path.parent, self._layout, self._tail.until_s, keep_s)
        except OSError as error:
            raise UserError(f"cannot record to {self._path}: {error.strerror}.") from None

    def resume(self) -> None:
        if self._tail.last_s:
            gaps = b"".join(self._gap(index, "outage") for index in range(len(self._last_s)))
            self._queue(Piece(gaps, 0, self.run.resumed_s or 0.0))

    def finish(self) -> None:
        if self._until_s > -math.inf and self.run.time_s > max(self._last_s):
            self._queue(Piece(self._progress(0, self.run.time_s), 0, self.run.time_s))

    def details(self) -> dict[str, Any]:
        writer = self._writer
        return {"files": writer.number, "files_removed": writer.removed} if writer else {}

    def look_back(self, folder: Path) -> float:
        if numbered_files(folder):
            try:
                earlier = Replay(folder)
                self._tail = earlier.tail(every_stream=not self.run.live)
                self.run.timeline.start_utc = earlier.start_utc
            except UserError as error:
                self.warn(f"{error} Recording goes on in a new file.")
        return self._tail.until_s

    def _take(self, room: bool) -> None:
        # Markers go first, so that a replay has each before the samples that followed it.
        markers = [row for events in self.streams.events for row in events.read() if not self._is_held(row)]
        chunks = [encode_texts(self._layout.markers, markers)] if markers else []
        count = sum(self._take_signal(i, signal, chunks, room) for i, signal in enumerate(self.streams.signals))
        if chunks:
            if self._until_s >= self._ask_zero_s:  # a sleep moves it, and the next file should have the new one
                self._ask_zero_s = max(self._until_s, 0.0) + _ASK_ZERO_EVERY_S
                self._layout = self._layout._replace(lsl_zero_s=self._lsl_zero_s())
            self._until_s = max(self._until_s, *self._last_s, *self._told_s, *(row[0] for row in markers))
            self._queue(Piece(b"".join(chunks), count, self._until_s))

    def _take_signal(self, index: int, signal: SignalReader, chunks: list[bytes], room: bool) -> int:
        count, held_s = 0, self._tail.last_s.get(index, -math.inf)
        for times, values, _, gap in signal.read():
            if self._seen_s[index] < held_s:  # a file that is read again begins with what the recording holds
                self._seen_s[index] = times.item(-1) if len(times) else self._seen_s[index]
                if self._seen_s[index] < held_s:
                    continue
                new = times.searchsorted(held_s, "right")
                times, values = times[new:], values[new:]
            if len(times) and room:
                for rows, error_s in self.run.clock_errors.split(signal.spec, times):
                    if error_s != signal.spec.clock_error_s:
                        chunks.append(self._progress(index + 1, times.item(rows.start), clock_error_s=error_s))
                    chunks.append(encode_numbers(index + 1, times[rows], values[rows]))
                count += len(times)
                self._last_s[index] = times.item(-1)
                self._dropping.discard(index)
            elif len(times):
                self.lost += len(times)
                gap = DISK_FULL
                self.warn("there is no more room in memory either: the recording has a gap until the disk has room.")
            if gap not in (None, Signal.ENDED) and index not in self._dropping:
                chunks.append(self._gap(index, str(gap)))
                if not room:
                    self._dropping.add(index)
        if room and max(self._last_s[index], self._told_s[index]) + _PROGRESS_EVERY_S < signal.watermark < math.inf:
            self._told_s[index] = signal.watermark
            chunks.append(self._progress(index + 1, signal.watermark))
        return count

    def _is_held(self, marker: Marker) -> bool:
        """Whether a resumed run has recorded this marker before."""
        if marker in self._markers_held:
            self._markers_held.remove(marker)
            return True
        return marker.time_s <= self._tail.markers_from_s

    def _gap(self, index: int, reason: str) -> bytes:
        after_s = self._last_s[index] if self._last_s[index] > -math.inf else self.run.interrupted_s or 0.0
        return encode_texts(self._layout.gaps, [(after_s, json.dumps({"stream": index + 1, "reason": reason}))])

    def _progress(self, stream: int, time_s: float, **more: float) -> bytes:
        return encode_texts(self._layout.progress, [(time_s, json.dumps({"stream": stream, **more}))])

    def _lsl_zero_s(self) -> float | None:
        zeros = (node.details().get("lsl_zero_s") for node in self.run.nodes if isinstance(node, Source))
        return next((each for each in zeros if each is not None), None)

    def _store(self, piece: Piece) -> None:
        assert self._writer
        self._writer.layout = self._layout._replace(start_utc=self.run.timeline.start_utc)
        self._writer.remove_old(self._until_s)
        self._writer.write(piece.data, piece.until_s)

    def _close_files(self) -> None:
        if self._writer:
            self._writer.close()
