"""Turns the chunks of a recording's file into the items that the recorder was given."""

import json
import math

from pulsegraph.engine import Marker

from ..batch import Gap, Idle, Item, Samples
from ..xdf.chunks import XdfChunk, decode_numbers, decode_texts
from .layout import FileHeaders

ALL_STREAMS = -1
"""As the stream of an Idle: the run ended at that time."""


class ChunkDecoder:
    """Takes the samples chunks of one file, in order."""

    def __init__(self, headers: FileHeaders) -> None:
        self._layout = headers.layout
        self._streams = headers.streams
        self._errors_s: dict[int, float] = {}
        """The clock errors that notes have announced, each for its stream's next chunk."""
        self._marker_streams: list[str] = []
        """The names that a note has announced for the next markers."""

    def decode(self, chunk: XdfChunk) -> list[Item] | None:
        """The items in a chunk, or None if it makes no sense."""
        try:
            if chunk.stream < self._layout.markers:
                return [self._samples(chunk)]
            return self._texts(chunk)
        except (ValueError, LookupError, TypeError):
            return None

    def _samples(self, chunk: XdfChunk) -> Samples:
        error_s = self._errors_s.pop(chunk.stream, self._layout.signals[chunk.stream - 1].clock_error_s)
        times, values = decode_numbers(chunk.content, self._streams[chunk.stream])
        if not (times[0] > -math.inf and times[-1] < math.inf and (times[1:] >= times[:-1]).all()):
            raise ValueError("the times do not rise")
        return Samples(chunk.stream - 1, times, values, error_s)

    def _texts(self, chunk: XdfChunk) -> list[Item]:
        times, rows = decode_texts(chunk.content, self._streams[chunk.stream])
        items: list[Item] = []
        for time_s, (text,) in zip(times.tolist(), rows, strict=True):
            if not math.isfinite(time_s):
                raise ValueError("a time is not finite")
            if chunk.stream == self._layout.markers:
                name = self._marker_streams.pop(0) if self._marker_streams else ""
                items.append(Marker(time_s, text).from_stream(name) if name else Marker(time_s, text))
                continue
            note = json.loads(text)
            stream = note["stream"]
            least = 1 if chunk.stream == self._layout.gaps else 0
            if stream not in range(least, self._layout.markers):
                raise ValueError("a note is about no signal")
            if chunk.stream == self._layout.gaps:
                items.append(Gap(stream - 1, note["reason"]))
            elif "marker_streams" in note:
                self._marker_streams = [str(name) for name in note["marker_streams"]]
            elif "clock_error_s" in note:
                self._errors_s[stream] = float(note["clock_error_s"])
            else:
                items.append(Idle(stream - 1, time_s))
        return items
