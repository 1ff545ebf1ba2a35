"""The cells of a text table: what separates them, and the numbers in them."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from .clock_text import is_clock, is_date

SPACES = " "
NO_SEPARATOR = ""
_MISSING = {
    "", "*", "-", "--", "---", ".", "?", "–", "—", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "missing", "inf",
    "+inf", "-inf", "infinity", "-infinity", "∞", "ovf", "1.#qnan", "-1.#ind", "1.#inf", "-1.#inf", "#n/a", "#nv",
    "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!", "out of range",
}  # fmt: skip
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_WORD_AND_CELLS = re.compile(r"\d [^\W\d_]{1,6},\S")
_PAIR = re.compile(r"(-?\d+),(\d+)")
_MOST_DIGITS = 400
_LEAST_PAIRS = 100


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or one of the usual ways to write that there is no value."""
    return cell.strip().casefold() in _MISSING


def number(cell: str, decimal: str = ".") -> float | None:
    """A cell's number, NaN for a missing one, or None for other text. `decimal` settles only the likes of 1,234."""
    text = cell.strip()
    if is_missing(text):
        return math.nan
    if len(text) > _MOST_DIGITS:
        return None
    if not text.isascii():
        text = "".join(
            sign if unicodedata.category(sign) == "No" else unicodedata.normalize("NFKC", sign) for sign in text
        )
        text = text.replace("−", "-").replace("–", "-")
    if negative := _ACCOUNTING.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if (either := _EITHER.fullmatch(text)) and either[1] != decimal:
        return float(text.replace(either[1], ""))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    return None


def decimal_sign(cells: Iterable[str]) -> str | None:
    """The decimal sign that some cells show. None if they have none, or only the likes of 1,234."""
    shown: Counter[str] = Counter()
    for cell in cells:
        text = cell.strip().replace("−", "-")
        signs = [sign for sign in text if sign in ".,"]
        if signs and not _EITHER.fullmatch(text) and number(text) is not None and not is_missing(text):
            shown[signs[-1] if signs.count(signs[-1]) == 1 else ",."[signs[-1] == ","]] += 1
    return shown.most_common(1)[0][0] if shown else None


def column_decimal(cells: Sequence[str], in_file: str | None) -> str:
    """The decimal sign of one column, given the one that the whole file shows."""
    if shown := decimal_sign(cells):
        return shown
    signs = [either[1] for cell in cells if (either := _EITHER.fullmatch(cell.strip()))]
    if not signs:
        return in_file or "."
    # Among many numbers, 998 beside 1,002 is a whole number: decimals would sometimes have one or two places.
    if len(signs) >= 20 and any(re.fullmatch(r"[+-]?[1-9]\d\d", cell.strip()) for cell in cells):
        return ",."[signs[0] == ","]
    return in_file or signs[0]


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a time or a date."""
    return not is_missing(cell) and (number(cell) is not None or is_clock(cell) or is_date(cell))


def split(line: str, separator: str) -> list[str]:
    """The cells of one line. An unclosed quote ends with the line."""
    if separator == SPACES:
        return [quoted or word for quoted, word in _WORD.findall(line)] if '"' in line else _words(line)
    if separator == NO_SEPARATOR:
        return [line.strip().strip('"')]
    if '"' in line and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def find_separator(lines: Sequence[str]) -> str:
    """The separator of a table, from its first lines."""
    lines = [line for line in lines if line.strip(" \t,;|")]
    if lines and (declared := re.fullmatch(r'"?sep=([,;\t|])"?[,; ]*', lines[0], re.IGNORECASE)):
        return declared[1]
    numeric = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")] or lines
    body = numeric[len(numeric) // 2 :]
    body = [line[:2000] for line in body[:: len(body) // 50 + 1]]
    scores = {}
    for separator in ("\t", ";", "|", ",", SPACES, NO_SEPARATOR):
        rows = [split(line.strip(" "), separator) for line in body]
        if separator and sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            continue
        cells = [cell.strip() for row in rows for cell in row if not is_missing(cell)]
        scores[separator] = sum(map(is_value, cells)) / max(len(cells), 1)
        # These are hardly ever anything but separators, unless they only pad another one.
        padding = any(cell.endswith((",", ";")) or " " in cell for cell in cells if re.fullmatch(r"[-+\d.,;e ]+", cell))
        if separator in ("\t", ";", "|") and scores[separator] and not padding:
            return separator
    if scores.get(",") and all(_WORD_AND_CELLS.search(line) for line in body):  # the space lies within a cell
        scores.pop(SPACES, None)
    best = max(scores, key=scores.__getitem__)
    if best == "," and scores.get(NO_SEPARATOR, 0) >= scores[best] and _one_column(lines):
        return NO_SEPARATOR
    return best


def pairs_of_numbers(lines: Sequence[str]) -> bool:
    """Whether lines such as 512,498 are surely two numbers.

    One number that passes from one whole value to the next has a fraction such as ,04 on the way.
    """
    pairs = [found.groups() for line in lines if (found := _PAIR.fullmatch(line.strip()))]
    if len(pairs) < max(_LEAST_PAIRS, 0.9 * len(lines)) or any(re.match(r"0\d", second) for _, second in pairs):
        return False
    places = Counter(len(second) for _, second in pairs)
    return len({first for first, _ in pairs}) >= 3 and places[1] < len(pairs) / 2


def _one_column(lines: Sequence[str]) -> bool:
    """Whether lines such as 512,25 are numbers with a decimal comma, rather than two whole numbers."""
    first = next((index for index, line in enumerate(lines) if number(line) is not None), 0)
    if first and len(split(lines[first - 1], ",")) > 1:
        return False
    rows = [line.strip() for line in lines[first:-1]]
    if pairs_of_numbers(rows):
        return False
    whole = sum("," not in row for row in rows)
    titled = first > 0 and len({row.partition(",")[0] for row in rows}) < 0.9 * len(rows)
    return titled or whole > max(len(rows) / 50, 1) or any(re.search(r",0\d|^-0,", row) for row in rows)


def _words(line: str) -> list[str]:
    return line.split() if line.isascii() else [word for word in line.replace("\t", " ").split(" ") if word]
