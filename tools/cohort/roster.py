"""The user's table of recordings: who each is of, with its parameters and covariates."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.tables.cells import is_missing, number
from pulsegraph.nodes.formats.tables.small_table import Row, SmallTable, read_small_table

from .records import Record

MOST_GROUPS = 8
EDITED_TABLE = "recordings.csv"
"""Where the window saves a cohort's table, in the folder of its results."""
COLUMNS = {
    "input": ("input", "file", "filename", "path", "recording", "run", "folder"),
    "participant": ("participant", "participantid", "subject", "subjectid", "patient", "patientid", "person", "id"),
    "visit": ("visit", "session"),
    "group": ("group",),
    "condition": ("condition",),
}
"""The titles by which each column is known, the likeliest first."""


class Roster(NamedTuple):
    """A table, and the index of each of the `COLUMNS` that it has."""

    table: SmallTable
    columns: dict[str, int]

    def cell(self, row: Row, name: str) -> str:
        """Empty if there is no such column, or if the cell says that there is no value. A group may be `none`."""
        text = row.cells[self.columns[name]] if name in self.columns else ""
        return "" if is_missing(text) and text.casefold() != "none" else text

    def where(self, row: Row) -> str:
        return f"{self.table.path}:{row.line}"


def read_roster(path: Path) -> Roster:
    """Raises UserError for a table without a column of inputs."""
    table = read_small_table(path, lambda cells: "input" in find_columns(cells, COLUMNS))
    columns = find_columns(table.header.cells, COLUMNS)
    if "input" not in columns:
        raise UserError(
            f"{path} needs a column `input`, with a file, an address or a finished run's folder in each row. "
            f"It has: {', '.join(table.header.cells)[:300]}."
        )
    titles = [title_key(title) for title in table.header.cells if title]
    if repeated := [title for title in table.header.cells if titles.count(title_key(title)) > 1]:
        raise UserError(f"{path} has two columns called {repeated[0]!r}. Give each a name of its own.")
    if not table.rows:
        raise UserError(f"{path} has no row below its header.")
    return Roster(table, columns)


def find_columns(titles: Sequence[str], known: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The index of each known column that is among the titles."""
    keys = [title_key(title) for title in titles]
    found = {name: [keys.index(key) for key in aliases if key in keys] for name, aliases in known.items()}
    return {name: indices[0] for name, indices in found.items() if indices}


def find_path(name: str, home: Path) -> Path | None:
    """From a table's folder, or else from the present one. The table may have been made on Windows."""
    paths = [folder / text for folder in (home, Path()) for text in (name, name.replace("\\", "/"))]
    return next((path.absolute() for path in paths if os.path.exists(path)), None)  # noqa: PTH110


def title_key(title: str) -> str:
    """`Distance (m)` is the same column as `distance_m`."""
    return re.sub(r"[\s_()\[\].-]", "", title.casefold())


def name_key(name: str) -> str:
    """Case and a full stop at the end do not matter, and a spreadsheet drops the zeros before a number."""
    key = " ".join(normalize("NFKC", name).casefold().split()).rstrip(".")
    return (key.lstrip("0") or "0") if key.isdecimal() else key


def covariates_of(table: SmallTable, taken: Collection[int]) -> tuple[dict[int, dict[str, float | str]], list[str]]:
    """The other columns of each row, by its line, and warnings. A column holds numbers if all its cells do."""
    found: dict[int, dict[str, float | str]] = {row.line: {} for row in table.rows}
    warnings = []
    for index, title in enumerate(table.header.cells):
        cells = {row.line: row.cells[index] for row in table.rows if not is_missing(row.cells[index])}
        if index in taken or not title:
            continue
        numbers = {line: number(cell, table.decimal) for line, cell in cells.items()}
        texts = [line for line, value in numbers.items() if value is None or math.isinf(value)]
        if texts and len(texts) < len(cells) / 2:
            place = f"{table.path.name}:{texts[0]}"
            warnings.append(f"{place}: {cells[texts[0]]!r:.40} is no number, so {title!r} is not correlated.")
        for line, cell in cells.items():
            found[line][title] = cell if texts else numbers[line] or 0.0
    return found, warnings


def settle_names(records: Sequence[Record], title: str = "group") -> list[str]:
    """Give each participant, visit, group and condition one spelling, and each person one group. Returns warnings."""
    for name in ("participant", "visit", "group", "condition"):
        spellings: dict[str, str] = {}
        for each in records:
            setattr(each, name, spellings.setdefault(name_key(getattr(each, name)), getattr(each, name)))
    groups: dict[str, str] = {}
    if _is_a_measurement(each.group for each in records if each.group):
        for each in records:
            each.covariates |= {title: number(each.group) or 0.0} if each.group else {}
            each.group = ""
        return [f"The column {title!r} holds many different numbers, so it is correlated and not made into groups."]
    for each in records:
        if each.group and groups.setdefault(each.participant, each.group) != each.group:
            raise UserError(
                f"{each.participant!r} is in the groups {groups[each.participant]!r} and {each.group!r}, but a person "
                "can be in only one. If the same people get each treatment, name the treatment in the column `visit`."
            )
    if (count := len(set(groups.values()))) > MOST_GROUPS:
        raise UserError(f"{title!r} has {count} values, and {MOST_GROUPS} groups are the most.")
    for each in records:
        each.group = groups.get(each.participant, "")
    if groups and (without := list(dict.fromkeys(each.participant for each in records if not each.group))):
        return [f"These have no group, and are in no comparison of groups: {', '.join(without)}."]
    return []


def _is_a_measurement(groups: Iterable[str]) -> bool:
    """Whether they are numbers, such as ages, and not the codes of a few groups."""
    cells = list(groups)
    distinct = len(set(cells))
    return all(number(cell) is not None for cell in cells) and distinct > min(max(len(cells) / 2, 3), MOST_GROUPS)
