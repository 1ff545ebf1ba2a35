"""Finds the streams of an XDF file that are not on the recorder's clock, and brings them to it as well as can be."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from .survey import SurveyedStream

_UNIX_S = 1e9, 5e9
_NEAR_S = 60.0  # of its own clock offsets, which were measured while it was recorded
_FAR_S = 3600.0  # from every other stream, where there are no offsets to go by
_WRITTEN_S = 1.0  # a recorder writes at least this often
_MEASURED_S = 5.0  # and measures an offset this often


def align(
    signals: Sequence[SurveyedStream], markers: Sequence[SurveyedStream], note: Callable[[str], None]
) -> list[SurveyedStream]:
    """Set `shift_s` and `doubt_s`. Returns the streams of markers that nothing ties to the signals."""
    vouched = [each for each in (*signals, *markers) if _near_its_offsets(each)]
    home = next((each for each in signals if each in vouched), None)
    home = home or next((each for each in signals if not _on_unix_time(each)), signals[0])
    at_home = [each for each in (*signals, *markers) if _shares_clock(each, home, vouched)]
    home_to_recorder = (0.0, 0.0) if home in vouched else _to_recorder(home)
    length_s = max(each.end_s - each.start_s for each in signals)
    placed: list[SurveyedStream] = []
    adrift = []
    for stream in (each for each in (*signals, *markers) if each not in at_home):
        twin = next((each for each in placed if _on_unix_time(each) and _on_unix_time(stream)), None)
        to_recorder = (0.0, 0.0) if stream in vouched else _to_recorder(stream, marks=stream in markers)
        if twin:
            stream.shift_s = twin.shift_s
            doubt_s = twin.doubt_s
        elif to_recorder and home_to_recorder:
            stream.shift_s = to_recorder[0] - home_to_recorder[0]
            doubt_s = to_recorder[1] + home_to_recorder[1]
        elif stream in markers:
            adrift.append(stream)
            continue
        else:
            stream.shift_s = home.start_s - stream.start_s
            doubt_s = max(length_s, _MEASURED_S)
        stream.doubt_s = doubt_s
        placed.append(stream)
        how = "to begin with it" if doubt_s >= length_s else f"by the recorder's clock offsets, to about {doubt_s:g} s"
        note(f"{stream.header.name!r} is not on the clock of {home.header.name!r}. It is placed {how}.")
    return adrift


def on_lsl_clock(signals: Sequence[SurveyedStream]) -> bool:
    """Whether the times that `align` has left are those of the recording computer's LSL clock."""
    home = next(each for each in signals if not each.shift_s)
    return _near_its_offsets(home) or not (_on_unix_time(home) or len(home.measured) > 1)


def _shares_clock(stream: SurveyedStream, home: SurveyedStream, vouched: Sequence[SurveyedStream]) -> bool:
    if stream is home or (stream in vouched and home in vouched):
        return True
    apart_s = max(stream.start_s - home.end_s, home.start_s - stream.end_s)
    if len(stream.measured) > 1 and len(home.measured) > 1 and not (_on_unix_time(stream) and _on_unix_time(home)):
        # Both have been measured against the recorder, and one at least is on a clock of its own.
        return False
    return apart_s < _FAR_S


def _near_its_offsets(stream: SurveyedStream) -> bool:
    times = [time_s + offset_s for time_s, offset_s in stream.measured if math.isfinite(time_s + offset_s)]
    return bool(times) and min(times) - _NEAR_S < stream.end_s and stream.start_s < max(times) + _NEAR_S


def _on_unix_time(stream: SurveyedStream) -> bool:
    return _UNIX_S[0] < stream.start_s < _UNIX_S[1]


def _to_recorder(stream: SurveyedStream, marks: bool = False) -> tuple[float, float] | None:
    """What to add to a stream's times for the recorder's, and how far that may be off. None if nothing tells."""
    if len(leads := stream.leads()) >= (1 if marks else 2) and len({number for number, _ in stream.written}) > 1:
        return -float(leads.max()), _MEASURED_S if marks else _WRITTEN_S
    if len(stream.measured) > 1 and not marks:
        first_s = sum(stream.measured[0])
        last_s = sum(stream.measured[-1])
        return (first_s + last_s - stream.start_s - stream.end_s) / 2, _MEASURED_S
    return None
