"""A video, frame by frame, through PyAV."""

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import av
import numpy as np

from pulsegraph.engine import Floats

from .orientation import Orientation, orientation_of
from .pictures import MOST_PIXELS, Frame, Pictures, scanning_rate_hz

_PEEKED = 120  # frames, for the rate of an even video
_PROBED = 32  # frames, for the order of their times
_SEEK_EARLY_S = 0.5  # a key frame may be shown some frames later than the index says
_SIZE_LIMIT = {"max_pixels": str(2 * MOST_PIXELS)}
# Before version 19, PyAV refuses a video whose title is not UTF-8 unless it is told not to.
_LENIENT_METADATA: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


class Video(Pictures):
    """After a frame that does not decode, all are damaged up to the next key frame, since they build on it."""

    format = "video"

    def __init__(self, path: Path, kind: str, rate_hz: float | None) -> None:
        super().__init__(path, kind, rate_hz)
        with self._opened() as (container, stream):
            self._stored_size = stream.codec_context.width, stream.codec_context.height
            self.take_size(*self._stored_size)
            self.aspect = float(stream.sample_aspect_ratio or 1)
            with self.decoding():
                # FFmpeg shortens an AVI's duration to what is left of it, but not its number of frames.
                stated_s = float((stream.frames if kind == "avi" else stream.duration or 0) * stream.time_base)
                self.length_s = stated_s or (container.duration or 0) / av.time_base
                stamps_s = self._stamps_s(container, stream)
            may_reorder = stream.codec_context.has_b_frames
        steps_s = np.diff(np.unique(stamps_s))
        if len(steps_s):
            self.take_rate(scanning_rate_hz(steps_s))
        # An AVI has no times of display. Nor has a file that was copied from one, whose stamps rise as they are stored.
        stored_in_order = bool((np.diff(stamps_s) >= 0).all())
        self._by_decoding_time = kind == "avi" or (may_reorder and stored_in_order and self._times_go_back())
        self._orientation = self._first_orientation()
        if self._orientation.transposed:
            self.take_size(self.height, self.width)
            self.aspect = 1 / self.aspect
        self._zero_s = 0.0
        self._zero_s = self.at(-math.inf)[0]

    def frames(self, from_s: float = 0.0) -> Generator[Frame]:
        with self._opened() as (container, stream):
            if from_s > _SEEK_EARLY_S:
                with self.decoding():
                    container.seek(int((from_s - _SEEK_EARLY_S + self._zero_s) / stream.time_base), stream=stream)
            time_s = None
            broken = False
            for frame in _decoded(container, stream):
                broken = frame is None or frame.is_corrupt or (broken and not frame.key_frame)
                if frame is None:
                    continue
                time_s = self._time_s(frame, stream, time_s)
                if time_s is None:
                    continue
                if broken:
                    yield Frame(time_s, None)
                elif (frame.width, frame.height) != self._stored_size:
                    raise self.mistake(f"its pictures change their size at {time_s:.1f} s.")
                else:
                    yield Frame(time_s, self._orientation.apply(frame.to_ndarray(format="rgb24")))

    def _time_s(self, frame: Any, stream: Any, previous_s: float | None) -> float | None:
        """Without times of display, a frame is shown when the decoder gives it out. The last few then have no stamp."""
        ticks = frame.dts if self._by_decoding_time else frame.pts
        if ticks is not None:
            return float(ticks * stream.time_base) - self._zero_s
        if not self._by_decoding_time:
            return None
        return 0.0 if previous_s is None else previous_s + 1 / (self.rate_hz or 1.0)

    def _stamps_s(self, container: Any, stream: Any) -> Floats:
        """Those of all frames, as they are stored. The first few are enough if the whole video has their rate."""
        stamps = _stamps(container, stream)
        first = list(islice(stamps, _PEEKED))
        steps_s = np.diff(np.unique(first))
        if len(steps_s) and math.isclose(stream.frames * np.median(steps_s), self.length_s, rel_tol=0.001):
            return np.array(first)
        return np.array([*first, *stamps])

    def _times_go_back(self) -> bool:
        with self._opened() as (container, stream):
            frames = islice(_decoded(container, stream), _PROBED)
            ticks = [frame.pts for frame in frames if frame is not None and frame.pts is not None]
        return any(later < earlier for earlier, later in pairwise(ticks))

    def _first_orientation(self) -> Orientation:
        with self._opened() as (container, stream):
            frame = next((each for each in _decoded(container, stream) if each is not None), None)
            matrix = None if frame is None else frame.side_data.get("DISPLAYMATRIX")
            orientation = Orientation() if matrix is None else orientation_of(bytes(matrix))
        if orientation is None:
            raise self.mistake("it is to be shown turned by other than a quarter or a half turn. Export it upright.")
        return orientation

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        with self.path.open("rb") as file:
            try:
                with self.decoding():
                    container = av.open(file, "r", self.kind, dict(_SIZE_LIMIT), **_LENIENT_METADATA)
            except av.error.MemoryError:
                raise self.mistake("this video file is damaged: its index is too large for the memory.") from None
            with container:
                if not container.streams.video:
                    raise self.mistake("it holds no video.")
                stream = container.streams.video[0]
                if stream.codec_context is None:
                    raise self.mistake("its codec is not one that can be read. Export it as MP4 with H.264.")
                stream.codec_context.options = {"err_detect": "explode", **_SIZE_LIMIT}
                yield container, stream


def _stamps(container: Any, stream: Any) -> Iterator[float]:
    """Each packet's time in seconds. They end where the container's index fails, which is told when it is decoded."""
    with suppress(av.FFmpegError):
        for packet in container.demux(stream):
            # What FFmpeg gives as the time of display in an AVI is a guess.
            ticks = packet.dts if packet.pts is None or container.format.name == "avi" else packet.pts
            if packet.size and ticks is not None:
                yield float(ticks * packet.time_base)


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
