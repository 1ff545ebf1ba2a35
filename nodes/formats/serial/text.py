"""The lines that microcontrollers print: bare values, columns, `label:value`, PulseSensor's and MAX3010x's."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

_LONGEST = 1000
_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|nan|inf|ovf)"
_FIELD = re.compile(rf"(?:>?([A-Za-z_][\w ./%()-]*?) *[:=\[]\s*)?({_NUMBER})\]?(?:[\s,;]+|$)", re.ASCII)
_WORD_AND_VALUE = re.compile(rf"(?:([A-Za-z])(?=\d)|([A-Za-z_]+) +)({_NUMBER})", re.ASCII)
_TITLE = re.compile(r"[A-Za-z_][\w ()/%\[\]-]*:?", re.ASCII)
_NO_FINGER = "No finger?"


class ParsedLine(NamedTuple):
    """A line of numbers. A bare value has an empty label."""

    labels: tuple[str, ...]
    values: tuple[float, ...]
    finger_out: bool = False


class LineFormat(NamedTuple):
    """The lines that carry a device's samples."""

    labels: tuple[str, ...]
    names: tuple[str, ...]
    line_each: bool = False
    """Whether each value has a line of its own, as several PulseSensors have."""


class RowAssembler(NamedTuple):
    """What `read_rows` found."""

    rows: list[ParsedLine]
    skipped: int
    begun: tuple[float, ...]
    """The first values of a row whose other lines are still to come."""


def split_lines(data: bytes, rest: bytes) -> tuple[list[str], bytes]:
    """The lines that are complete and not empty, and the bytes after them. An endless line is cut short."""
    *lines, rest = (rest + data).replace(b"\r", b"\n").split(b"\n")
    texts = ("\ufffd" if len(line) > _LONGEST else line.decode(errors="replace").strip(" \t") for line in lines)
    return [text for text in texts if text], rest[: _LONGEST + 1]


def parse_line(text: str) -> ParsedLine | None:
    """A line's numbers, or None for a banner or a broken line."""
    finger_out = text.endswith(_NO_FINGER)
    text = text.removesuffix(_NO_FINGER).rstrip()
    labels = []
    values = []
    at = 0
    while at < len(text) and (field := _FIELD.match(text, at)):
        labels.append(field[1] or "")
        values.append(_number(field[2]))
        at = field.end()
    if labels and at == len(text):
        return ParsedLine(tuple(labels), tuple(values), finger_out)
    lone = _WORD_AND_VALUE.fullmatch(text)
    return ParsedLine((lone[1] or lone[2],), (_number(lone[3]),), finger_out) if lone else None


def find_layout(texts: Sequence[str], least: int) -> LineFormat | None:
    """The commonest kind of line, if there are `least` of it and it makes up much of what follows its first."""
    lines = [parse_line(text) for text in texts]
    counts = Counter(line.labels for line in lines if line)
    labels, count = counts.most_common(1)[0] if counts else ((), 0)
    if count < least:
        return None
    letters = sorted(each[0] for each, n in counts.items() if _is_sensor(each) and n > count * 0.8)
    if len(letters) > 1:
        return LineFormat(tuple(letters), tuple(letters), line_each=True)
    own = [(index, line) for index, line in enumerate(lines) if line and line.labels == labels]
    if count < (len(lines) - own[0][0]) / 4:
        return None
    if any(labels):
        return LineFormat(labels, tuple(label or f"ch{number}" for number, label in enumerate(labels, 1)))
    names = _header(texts[: own[0][0]], texts[own[0][0]], len(labels))
    return LineFormat(labels, names or _usual_names([line.values for _, line in own]))


def read_rows(texts: Sequence[str], layout: LineFormat, begun: tuple[float, ...]) -> RowAssembler:
    """The rows among some lines. Labelled values after the layout's own are left out."""
    rows = []
    skipped = 0
    width = len(layout.labels)
    for text in texts:
        line = parse_line(text)
        if line and layout.line_each and len(line.labels) == 1 and line.labels[0] in layout.labels:
            place = layout.labels.index(line.labels[0])
            if place != len(begun):
                skipped += len(begun) + 1 if place > 0 else len(begun)
                begun = ()
            if place == len(begun):
                begun += line.values
            if len(begun) == width:
                rows.append(ParsedLine(layout.labels, begun))
                begun = ()
        elif line and line.labels[:width] == layout.labels and _only_adds(line.labels[width:], layout.labels):
            rows.append(ParsedLine(layout.labels, line.values[:width], line.finger_out))
        elif not (line and _is_beat_report(line, layout)):
            skipped += 1
    return RowAssembler(rows, skipped, begun)


def _number(text: str) -> float:
    value = math.nan if text.endswith("ovf") else float(text)
    return value if math.isfinite(value) else math.nan


def _only_adds(more: Sequence[str], labels: Sequence[str]) -> bool:
    """Whether further fields are new ones, and no second line that ran into the first."""
    return all(label and label not in labels for label in more)


def _is_sensor(labels: tuple[str, ...]) -> bool:
    return len(labels) == 1 and len(labels[0]) == 1 and labels[0].islower()


def _is_beat_report(line: ParsedLine, layout: LineFormat) -> bool:
    """PulseSensor's rate and interval, which come between its samples."""
    letter = len(line.labels) == 1 and len(line.labels[0]) == 1 and line.labels[0].isupper()
    return letter and (layout.line_each or layout.labels in (("S",), ("a",)))


def _header(before: Sequence[str], first: str, width: int) -> tuple[str, ...]:
    separator = next((sign for sign in ",;\t" if sign in first), None)
    for text in reversed(before):
        titles = [title.strip() for title in text.split(separator) if title.strip()]
        if len(titles) == width and all(map(_TITLE.fullmatch, titles)):
            return tuple(title.removesuffix(":") for title in titles)
    return ()


def _usual_names(rows: Sequence[tuple[float, ...]]) -> tuple[str, ...]:
    changes = [sum(a != b for a, b in pairwise(column)) / len(rows) for column in zip(*rows, strict=True)]
    if len(changes) == 1:
        return ("ppg",)
    if len(changes) == 3 and max(changes[:2]) < 0.15 < changes[2] and all(row[0] < 300 for row in rows):
        return ("bpm", "ibi", "ppg")  # PulseSensor's plotter mode: the first two change once a beat
    return tuple(f"ch{number}" for number in range(1, len(changes) + 1))
