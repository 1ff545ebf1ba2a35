"""The log of a serial monitor, which puts the time before each line that a device printed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .cells import NO_SEPARATOR, SPACES, find_separator, is_value, number, pairs_of_numbers, split
from .clock_text import is_clock

_BRACKETED = re.compile(r"\[([^\[\]]{4,40})\][:>]?[ \t]?(.*)")
_POINTED = re.compile(r"(.{4,40}?)(?: ?-> ?| > |: )(.*)")
_BARE = re.compile(r"((?:[\d/.-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:[.:]\d+)?(?: [AaPp][Mm])?+)[ \t]+(.*)")
_C_TIME = re.compile(r"\w{3} (\w{3}) +(\d\d?) ([\d:.]+) (\d{4})")
_ELAPSED = re.compile(r"(\d{1,3}) (\d\d)(:\d\d:[\d.]+)")
_LABEL = re.compile(r"(?<=[^\W\d][:=]) +")
_SAMPLE_LINES = 400


@dataclass(frozen=True)
class SerialLog:
    """Turns the lines of a log into those of a table."""

    pattern: re.Pattern[str]
    own_separator: str
    """What the device puts between its values."""

    @property
    def separator(self) -> str:
        """That of the table."""
        return "," if self.own_separator in (SPACES, NO_SEPARATOR, "\t") else self.own_separator

    def as_row(self, line: str) -> str:
        """A line without a stamp stays as it is."""
        if not (found := self.pattern.fullmatch(line)) or not (stamp := _stamp(found[1])):
            return line
        printed = _LABEL.sub("", found[2])
        if self.own_separator != self.separator and "," not in printed:
            printed = ",".join(split(printed, self.own_separator))
        return stamp + self.separator + printed


def find_log(lines: Sequence[str]) -> SerialLog | None:
    """The log that starts with these lines, if they are one."""
    later = [line[:2000] for line in lines[len(lines) // 2 :] if line.strip()][:_SAMPLE_LINES]
    for pattern in (_BRACKETED, _POINTED, _BARE):
        printed = [
            _LABEL.sub("", found[2]) for line in later if (found := pattern.fullmatch(line)) and _stamp(found[1])
        ]
        if len(printed) <= len(later) / 2 or sum(line[:1] in tuple(",;|") for line in printed) > len(printed) / 2:
            continue
        separator = find_separator(printed)
        # Devices print no decimal commas. But a bare time and a tab may also be a spreadsheet's, which does.
        if separator == NO_SEPARATOR and sum("," in line for line in printed) > len(printed) / 2:
            separator = "," if pattern is not _BARE or pairs_of_numbers(printed) else separator
        if pattern is not _BARE or (separator == "," and _are_values(printed)):
            return SerialLog(pattern, separator)
        # With the same white space throughout, it is an ordinary table.
        after_stamp = [found.string[found.end(1)] for line in later if (found := pattern.fullmatch(line))]
        if separator in ("\t", SPACES) and separator not in after_stamp and _are_numbers(printed, separator):
            return SerialLog(pattern, separator)
    return None


def _are_values(printed: Sequence[str]) -> bool:
    """Whether commas part a device's values. They may also follow a time zone, or be decimal ones."""
    if any(is_clock("0:00:00 " + line.partition(",")[0]) and line[:1] != "-" for line in printed):
        return False
    return any(number(line) is None for line in printed) or pairs_of_numbers(printed)


def _are_numbers(printed: Sequence[str], separator: str) -> bool:
    return sum(all(map(is_value, split(line, separator))) for line in printed) > len(printed) / 2


def _stamp(text: str) -> str | None:
    """A monitor's stamp, in a form that a table's time column may have."""
    if dated := _C_TIME.fullmatch(text):
        text = f"{dated[2]} {dated[1]} {dated[4]} {dated[3]}"
    elif elapsed := _ELAPSED.fullmatch(text):
        text = f"{24 * int(elapsed[1]) + int(elapsed[2])}{elapsed[3]}"
    text = text.strip().replace(",", ".")
    return text if is_clock(text) or ("." in text and text[:1].isdigit() and is_value(text)) else None
