"""The recorder."""

import json
import math
import os
import shutil
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import accumulate, chain
from pathlib import Path
from time import monotonic
from typing import Any

from pulsegraph.engine import (
    Floats,
    ManyIn,
    Marker,
    SettingError,
    Signal,
    SignalReader,
    Source,
    UserError,
    create_fallback_dirs,
    setting,
)
from pulsegraph.engine.store import DISK_FULL, REMOVED, GapEntry, check_writable

from ..formats.batch import Gap, Samples
from ..formats.recording.layout import FOLDER, RecordingLayout, numbered_files
from ..formats.recording.missing import Missing, missing_stretches
from ..formats.recording.packed import PACKED, PLAIN
from ..formats.recording.packing import lock_packing, pack_file, unpack_file
from ..formats.recording.replay import Replay, Tail
from ..formats.recording.writer import FILE_S, RecordingWriter
from ..formats.xdf.chunks import encode_numbers, encode_texts
from .disk import DiskSink, PendingWrite
from .recorded_gaps import OUTAGE, LastStretch, with_removed

_PROGRESS_EVERY_S = 5.0
_LONGEST_STRETCH_S = 10.0  # of one signal under one checksum, which is what a damaged byte costs
_ASK_ZERO_EVERY_S = 600.0
_COUNT_FILES_EVERY_S = 10.0
_REREAD_S = 60.0  # of the recording before an outage, for the gaps that run.json had not yet been told of
_TOO_SLOW = "recorder too slow"


class Recorder(DiskSink, type="recorder"):
    """Records signals, markers and gaps as XDF, in `recording/`. The run's folder is then an input that replays them.

    While the disk is full, 32 MB wait in memory. What comes after that is lost, and recorded as a gap.
    """

    pause_s = 0.35
    most_waiting_bytes = 32_000_000

    keep_h: float | None = setting("Remove a file once all of it is this many hours old. By default never.", None, gt=0)
    pack: bool = setting("Pack each file when its hour is over, and the last one when the run ends.", False)

    streams = ManyIn("Signals and markers, as a rule `[source.raw, source.markers]`.", raw=True)

    _tail = Tail()
    _writer: RecordingWriter | None = None

    def setup(self) -> None:
        for events in self.streams.events:
            if events.spec.row._fields != Marker._fields:
                raise SettingError("in", f"{events.name!r} is neither a signal nor markers. Use a csv node for it.")
        if not self.streams.signals:
            raise SettingError("in", "there is no signal to record. Add one, such as `source.raw`.")
        self.run.claim(FOLDER)
        self.bytes_per_s = sum(each.spec.rate_hz * (9 + 8 * len(each.spec.channels)) for each in self.streams.signals)
        self._layout = RecordingLayout(tuple(signal.spec for signal in self.streams.signals))
        self._last_s = [self._tail.last_s.get(index, -math.inf) for index in range(len(self.streams.signals))]
        self._progress_s = [self._tail.until_s] * len(self.streams.signals)
        self._seen_s = [-math.inf] * len(self.streams.signals)
        self._markers_held = list(self._tail.markers)
        self._until_s = self._ask_zero_s = -math.inf
        self._stored_s = tuple(self._last_s)
        self._overrun = [0] * len(self.streams.signals)
        self._unrecorded: list[GapEntry] = []
        """What the analysis had, and the recording has not."""
        self._dropping: dict[int, GapEntry] = {}
        self._stretches: list[LastStretch] = []
        self._missing: list[Missing] = []
        self._files: object = None
        self._count_at = 0.0
        self._packer = ThreadPoolExecutor(1, "pulsegraph packing")
        self._packings: list[Future[None]] = []
        self._packed_before = 1

    def start(self) -> None:
        super().start()
        simulated = any(node.details().get("simulated") for node in self.run.nodes if isinstance(node, Source))
        self._layout = self._layout._replace(simulated=simulated)
        try:
            folder = self.run.path_of("")
            (folder / FOLDER).mkdir(exist_ok=True)
            check_writable(folder / FOLDER)
            if self._tail.torn and (path := folder / FOLDER / self._tail.torn[0].name).exists():
                size = self._tail.torn[1]
                if path.suffix == PACKED:
                    path = unpack_file(path)
                self.warn(f"{path.name} ended in a torn chunk: {path.stat().st_size - size} bytes were cut off.")
                os.truncate(path, size)
            keep_s = self.keep_h and self.keep_h * 3600
            self._writer = RecordingWriter(folder, self._layout, self._tail.until_s, keep_s)
        except OSError as error:
            raise UserError(f"cannot record to {self.run.folder}: {error.strerror}.") from None
        if self.pack:
            self.run.add_finalizer(self, self._pack_last)

    def resume(self) -> None:
        assert self._writer
        if self._tail.last_s:
            gaps = b"".join(self._gap(index, OUTAGE) for index in range(len(self._last_s)))
            self._queue(PendingWrite(gaps, 0, self.run.resumed_s or 0.0))
        manifest = self.run.previous_manifest
        before = self._previous_details
        if not manifest or "files" not in before:
            return
        folder = self._writer.folder
        self._writer.expect(before.get("first_file", self._writer.first), before["files"])
        self._count_files(folder)
        self._stretches = [LastStretch(spec) for spec in self._layout.signals]
        with suppress(UserError):
            since_s = min(self._tail.until_s, manifest["duration_s"]) - _REREAD_S
            for item in chain.from_iterable(Replay(folder).batches(lambda _: None, since_s)):
                if isinstance(item, Samples | Gap):
                    self._stretches[item.stream].add(item)
        short_s = (before.get("until_s") or 0.0) - max(self._tail.until_s, 0.0)
        if short_s > 0 and before.get("unwritten"):
            self.lost += before["unwritten"]
        elif short_s > 0 and not self._missing:
            self.lost += math.ceil(short_s * sum(spec.rate_hz for spec in self._layout.signals))
        if self.lost:
            self.warn(f"the last {short_s:.1f} s before the outage never reached the disk, and are lost.")

    def finish(self) -> None:
        if self._until_s > -math.inf and self.run.time_s > max(self._last_s):
            self._queue(PendingWrite(self._progress(0, self.run.time_s), 0, self.run.time_s))

    def details(self) -> dict[str, Any]:
        if not (writer := self._writer):
            return {}
        files, last_size = writer.written
        return {
            "files": files,
            "files_removed": writer.removed,
            "first_file": writer.first,
            "until_s": self._until_s if self._unwritten else writer.until_s,
            "unwritten": self._unwritten,
            "last_file_bytes": last_size,
        }

    def correct_gaps(self, gaps: list[GapEntry]) -> list[GapEntry]:
        if not self._writer:
            return gaps
        for stretch in self._stretches:
            gaps = stretch.amended(gaps, self.run.interrupted_s or 0.0, max(self._tail.until_s, 0.0))
        removed = [self._entry(stream, REMOVED, start_s, end_s) for stream, start_s, end_s in self._missing]
        if not (self._unrecorded or removed or self._stretches):
            return gaps
        return with_removed(gaps + [gap.copy() for gap in self._unrecorded], removed)

    def recover_position(self, folder: Path) -> float:
        if numbered_files(folder):
            try:
                earlier = Replay(folder)
                self._tail = earlier.tail(every_stream=not self.run.live)
                self.run.timeline.start_utc = earlier.start_utc
            except UserError as error:
                self.warn(f"{error} Recording goes on in a new file.")
        return self._tail.until_s

    def _take(self, room: bool) -> None:
        while self._packings and self._packings[0].done():
            if error := self._packings.pop(0).exception():
                self.warn(f"the recording is not packed for now, and nothing is lost: {error}")
        # Markers go first, so that a replay has each before the samples that followed it.
        markers = [row for events in self.streams.events for row in events.read() if not self._is_held(row)]
        chunks = [self._encode_markers(markers)] if markers else []
        count = sum(self._take_signal(i, signal, chunks, room) for i, signal in enumerate(self.streams.signals))
        if chunks:
            if self._until_s >= self._ask_zero_s:  # a sleep moves it, and the next file should have the new one
                self._ask_zero_s = max(self._until_s, 0.0) + _ASK_ZERO_EVERY_S
                self._layout = self._layout._replace(lsl_zero_s=self._lsl_zero_s())
            self._until_s = max(self._until_s, *self._last_s, *self._progress_s, *(row[0] for row in markers))
            cuts = tuple(accumulate(map(len, chunks[:-1])))
            self._queue(PendingWrite(b"".join(chunks), count, self._until_s, tuple(self._last_s), cuts))

    def _take_signal(self, index: int, signal: SignalReader, chunks: list[bytes], room: bool) -> int:
        count = 0
        held_s = self._tail.last_s.get(index, -math.inf)
        if signal.lost > self._overrun[index]:
            self._overrun[index] = signal.lost
            self._drop(index, _TOO_SLOW, chunks)
        for times, values, _, gap in signal.read():
            if self._seen_s[index] < held_s:  # a file that is read again begins with what the recording holds
                self._seen_s[index] = times.item(-1) if len(times) else self._seen_s[index]
                if self._seen_s[index] < held_s:
                    continue
                new = times.searchsorted(held_s, "right")
                times = times[new:]
                values = values[new:]
            if len(times) and room:
                for rows, error_s in self.run.clock_errors.split(signal.spec, times):
                    chunks += self._encode_samples(index, times[rows], values[rows], error_s)
                count += len(times)
                self._last_s[index] = times.item(-1)
                if unrecorded := self._dropping.pop(index, None):
                    unrecorded["end_s"] = times.item(0)
            elif len(times):
                self.lost += len(times)
                self._drop(index, DISK_FULL, chunks)
                self.warn("there is no more room in memory either: the recording has a gap until the disk has room.")
            if gap not in (None, Signal.ENDED) and index not in self._dropping:
                chunks.append(self._gap(index, str(gap)))
        if room and max(self._last_s[index], self._progress_s[index]) + _PROGRESS_EVERY_S < signal.watermark < math.inf:
            self._progress_s[index] = signal.watermark
            chunks.append(self._progress(index + 1, signal.watermark))
        return count

    def _encode_markers(self, markers: list[Marker]) -> bytes:
        """The note with the names of their streams is in the same stretch, so that neither is read alone."""
        names = [getattr(each, "stream", "") for each in markers]
        note = self._progress(0, markers[0].time_s, marker_streams=names) if any(names) else b""
        return note + encode_texts(self._layout.markers, markers)

    def _encode_samples(self, index: int, times: Floats, values: Floats, error_s: float) -> Iterator[bytes]:
        """Stretches of samples. Each has the note of its clock error with it, so that neither is read alone."""
        spec = self._layout.signals[index]
        size = math.ceil(_LONGEST_STRETCH_S * spec.rate_hz)
        for start in range(0, len(times), size):
            rows = slice(start, start + size)
            note = b""
            if error_s != spec.clock_error_s:
                note = self._progress(index + 1, times.item(start), clock_error_s=error_s)
            yield note + encode_numbers(index + 1, times[rows], values[rows])

    def _drop(self, index: int, reason: str, chunks: list[bytes]) -> None:
        if index not in self._dropping:
            self._dropping[index] = self._entry(index, reason, self._last_s[index], None)
            self._unrecorded.append(self._dropping[index])
            chunks.append(self._gap(index, reason))

    def _entry(self, index: int, reason: str, start_s: float, end_s: float | None) -> GapEntry:
        """A gap for run.json. One that nothing of this part precedes begins with the part."""
        signal = self.streams.signals[index]
        return {
            "source": self.run.origin(signal).name,
            "start_s": start_s if reason == REMOVED else max(start_s, self.run.resumed_s or 0.0),
            "end_s": end_s,
            "reason": reason,
            "channels": list(signal.spec.channels),
        }

    def _is_held(self, marker: Marker) -> bool:
        """Whether a resumed run has recorded this marker before."""
        if marker in self._markers_held:
            self._markers_held.remove(marker)
            return True
        return marker.time_s <= self._tail.markers_from_s

    def _gap(self, index: int, reason: str) -> bytes:
        after_s = self._last_s[index] if self._last_s[index] > -math.inf else self.run.interrupted_s or 0.0
        return encode_texts(self._layout.gaps, [(after_s, json.dumps({"stream": index + 1, "reason": reason}))])

    def _progress(self, stream: int, time_s: float, **more: object) -> bytes:
        return encode_texts(self._layout.progress, [(time_s, json.dumps({"stream": stream, **more}))])

    def _lsl_zero_s(self) -> float | None:
        zeros = (node.details().get("lsl_zero_s") for node in self.run.nodes if isinstance(node, Source))
        return next((each for each in zeros if each is not None), None)

    def _needed_s(self) -> float:
        kept_s = math.inf if self.keep_h is None else max(3600 * self.keep_h - self.run.time_s, 0.0) + FILE_S
        return min(super()._needed_s(), kept_s)

    def _is_in(self, folder: Path) -> bool:
        assert self._writer
        if not self._writer.is_in(folder):
            return False
        if folder != self._writer.folder or monotonic() > self._count_at:
            self._count_files(folder)
        return True

    def _restore(self, folder: Path) -> str:
        assert self._writer
        whole = self._writer.restore(folder)
        self._count_files(folder)
        return "the recording's open file was " + ("removed, and has been written again." if whole else "cut short.")

    def _count_files(self, folder: Path) -> None:
        writer = self._writer
        assert writer
        writer.folder = folder
        self._count_at = monotonic() + _COUNT_FILES_EVERY_S
        files = list(numbered_files(folder))
        if files != self._files or any(each.end_s is None for each in self._missing):
            self._missing = missing_stretches(folder, writer.first, writer.number, len(self._last_s))
            self._files = files

    def _store(self, piece: PendingWrite, folder: Path) -> None:
        assert self._writer
        self._writer.layout = self._layout._replace(start_utc=self.run.timeline.start_utc)
        self._writer.remove_old(self._until_s)
        self._writer.write(piece.stretches(), piece.until_s)
        self._stored_s = piece.last_s or self._stored_s
        if self.pack and self._writer.number > self._packed_before:
            self._packed_before = self._writer.number
            self._packings.append(self._packer.submit(self._pack_files, folder, self._packed_before))
        if piece.rows and any(each.end_s is None for each in self._missing):
            self._count_at = min(self._count_at, monotonic() + 1)

    def _pack_files(self, folder: Path, before: float) -> None:
        """One that cannot be packed holds up no other, and is tried again an hour later."""
        failure = None
        with lock_packing(folder):
            for number, path in numbered_files(folder).items():
                try:
                    if number < before and path.suffix == PLAIN:
                        pack_file(path)
                except (OSError, UserError) as error:
                    failure = error
        if failure:
            raise failure

    def _pack_last(self) -> None:
        try:
            self._pack_files(self.run.path_of(""), math.inf)
        except (OSError, UserError) as error:
            self.warn(f"the recording is not packed, and nothing is lost: {error}")

    def _close_files(self) -> None:
        self._packer.shutdown(cancel_futures=True)
        if self._writer:
            with suppress(OSError):
                self._count_files(self.run.path_of(""))
            self._writer.close()

    def _save_elsewhere(self, pieces: list[PendingWrite]) -> str:
        """Another disk may have room."""
        assert self._writer
        for index, stored_s in enumerate(self._stored_s):
            if stored_s < self._last_s[index]:
                unrecorded = self._entry(index, DISK_FULL, stored_s, None)
                earlier = (
                    each
                    for each in self._unrecorded
                    if each["channels"] != unrecorded["channels"] or each["start_s"] < stored_s
                )
                self._unrecorded = [*earlier, unrecorded]
        for folder in create_fallback_dirs(self._writer.folder):
            try:
                with closing(RecordingWriter(folder, self._writer.layout, -math.inf, None)) as writer:
                    for piece in pieces:
                        writer.write(piece.stretches(), piece.until_s)
            except OSError:
                shutil.rmtree(folder, ignore_errors=True)
            else:
                return f" They are in {folder / FOLDER}."
        return ""
