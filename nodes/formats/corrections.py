"""What a user corrects afterwards, as it is written in parameters: beats to leave out, and markers to add or remove."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from pulsegraph.engine import Marker

NEAR_S = 0.25
"""A single time names the beat that lies this near."""
_MARKER_NEAR_S = 0.05
_NUMBER = r"\d+(?:\.\d*)?"
_SPAN = re.compile(rf"({_NUMBER})\s*s?(?:\s*(?:-|–|:|to)\s*({_NUMBER})\s*s?)?")
_MARKER = re.compile(rf"\s*({_NUMBER})\s*s?\s*(?::(.*))?", re.DOTALL)
# A comma within a text is part of it, unless a time and a colon follow.
_NEXT_MARKER = re.compile(rf"[,;](?=\s*{_NUMBER}\s*s?\s*:)")


def listed(value: Any) -> list[Any]:
    """A list, or the items of a text between commas or semicolons."""
    if isinstance(value, str):
        return [item.strip() for item in re.split("[,;]", value.strip("[] ")) if item.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def _span(value: Any) -> tuple[float, float]:
    found = _SPAN.fullmatch("-".join(map(str, value)) if isinstance(value, list | tuple) else str(value).strip())
    if not found:
        raise ValueError("Write times in seconds, as in 12.5-24, with commas between them")
    start_s = float(found[1])
    end_s = float(found[2] or found[1])
    if end_s < start_s:
        raise ValueError("It ends before it starts")
    return start_s, end_s


def read_spans(value: Any) -> list[tuple[float, float]]:
    """Times and spans, as in `12.2,44-45`. A time is a span that ends where it starts. Raises ValueError."""
    return [] if value is None else [_span(item) for item in listed(value)]


def write_spans(spans: Iterable[tuple[float, float]]) -> str:
    """What `read_spans` reads, to the ms."""
    return ",".join("-".join(dict.fromkeys(map(seconds_text, span))) for span in sorted(spans))


def seconds_text(time_s: float) -> str:
    """A time to the ms, without needless zeros."""
    return f"{time_s:.3f}".rstrip("0").removesuffix(".")


def span_text(start_s: float, end_s: float) -> str:
    """A span of time, or one time, in words."""
    return " to ".join(dict.fromkeys(map(seconds_text, (start_s, end_s)))) + " s"


def names_beat(span: tuple[float, float], time_s: float, near_s: float = NEAR_S) -> bool:
    """Whether an entry of `exclude` is about the beat at a time."""
    start_s, end_s = span
    return start_s <= time_s <= end_s or (start_s == end_s and abs(time_s - start_s) <= near_s)


class MarkerEdit(NamedTuple):
    """A marker to add or to remove. One to remove may be without its text."""

    time_s: float
    text: str

    def names(self, marker: Marker) -> bool:
        """Whether this is about a marker of the input."""
        return abs(marker.time_s - self.time_s) <= _MARKER_NEAR_S and self.text in ("", marker.text.strip())


def read_markers(value: Any) -> list[MarkerEdit]:
    """Markers as in `60:cuff on,390:release`, or their times alone. Raises ValueError."""
    if value is None:
        return []
    items = _NEXT_MARKER.split(value) if isinstance(value, str) and ":" in value else listed(value)
    edits = []
    for item in items:
        found = _MARKER.fullmatch(":".join(map(str, item)) if isinstance(item, list | tuple) else str(item))
        if not found:
            raise ValueError("Write each marker as SECONDS:TEXT, as in 60:cuff on,390:release")
        edits.append(MarkerEdit(float(found[1]), (found[2] or "").strip()))
    return edits


def write_markers(markers: Iterable[tuple[float, str]]) -> str:
    """What `read_markers` reads. Raises ValueError for a text that would be read as two markers."""
    items = [f"{seconds_text(time_s)}:{text}" for time_s, text in sorted(markers)]
    if any(_NEXT_MARKER.search(item) for item in items):
        raise ValueError("A marker's text cannot hold a comma that a number and a colon follow.")
    return ",".join(items)


Span = Annotated[tuple[float, float], BeforeValidator(_span)]
Spans = Annotated[list[Span], BeforeValidator(listed)]
MarkerEdits = Annotated[list[tuple[float, str]], BeforeValidator(read_markers)]
