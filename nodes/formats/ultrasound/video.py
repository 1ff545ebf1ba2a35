"""A video, frame by frame, through PyAV."""

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from .pictures import MOST_PIXELS, Frame, Pictures

_PEEKED = 120  # frames, for the rate
# Before version 19, PyAV refuses a video whose title is not UTF-8 unless it is told not to.
_LENIENT_METADATA: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


class Video(Pictures):
    """After a frame that does not decode, all are damaged up to the next key frame, since they build on it."""

    format = "video"

    def __init__(self, path: Path, kind: str, rate_hz: float | None) -> None:
        super().__init__(path, kind, rate_hz)
        with self._opened() as (container, stream):
            if stream.codec_context is None:
                raise self.mistake("its codec is not one that can be read. Export it as MP4 with H.264.")
            self.take_size(stream.codec_context.width, stream.codec_context.height)
            self.aspect = float(stream.sample_aspect_ratio or 1)
            with self.decoding():
                stamps = [_stamp(each) for each in islice(container.demux(stream), _PEEKED) if each.size]
                # FFmpeg shortens an AVI's duration to what is left of it, but not its number of frames.
                stated_s = float((stream.frames if kind == "avi" else stream.duration or 0) * stream.time_base)
                self.length_s = stated_s or (container.duration or 0) / av.time_base
            steps_s = np.diff(np.unique([each for each in stamps if each is not None]))
        if len(steps_s):
            # Some containers round each time to the ms, which the mean of the usual steps undoes.
            usual_s = np.sort(steps_s)[len(steps_s) // 2]
            self.take_rate(1 / float(steps_s[abs(steps_s / usual_s - 1) < 0.25].mean()))
        self._zero_s = 0.0
        self._zero_s = self.at(-math.inf)[0]

    def frames(self, from_s: float = 0.0) -> Generator[Frame]:
        with self._opened() as (container, stream):
            stream.codec_context.options = {"err_detect": "explode", "max_pixels": str(2 * MOST_PIXELS)}
            if from_s > 0:
                with self.decoding():
                    container.seek(int((from_s + self._zero_s) / stream.time_base), stream=stream)
            last_s = -math.inf
            broken = False
            for frame in _decoded(container, stream):
                broken = frame is None or frame.is_corrupt or (broken and not frame.key_frame)
                if frame is not None and frame.time is not None and frame.time - self._zero_s > last_s:
                    last_s = frame.time - self._zero_s
                    if not broken and (frame.width, frame.height) != (self.width, self.height):
                        raise self.mistake(f"its pictures change their size at {last_s:.1f} s.")
                    yield Frame(last_s, None if broken else np.ascontiguousarray(frame.to_ndarray(format="rgb24")))

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        with self.path.open("rb") as file:
            with self.decoding():
                options = {"max_pixels": str(2 * MOST_PIXELS)}
                container = av.open(file, "r", self.kind, options, **_LENIENT_METADATA)
            with container:
                if not container.streams.video:
                    raise self.mistake("it holds no video.")
                yield container, container.streams.video[0]


def _stamp(packet: Any) -> float | None:
    ticks = packet.dts if packet.pts is None else packet.pts
    return None if ticks is None else float(ticks * packet.time_base)


def _decoded(container: Any, stream: Any) -> Iterator[Any]:
    """The frames, with None where one does not decode. They end where the container's index fails."""
    try:
        for packet in container.demux(stream):
            try:
                yield from [None] if packet.is_corrupt else packet.decode()
            except av.FFmpegError:
                yield None
    except av.FFmpegError:
        yield None
