"""The user's table of patients, by one of whose columns they are compared."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from pulsegraph.engine import UserError, normalize_name, suggest
from pulsegraph.nodes.formats.tables.cells import is_missing
from pulsegraph.nodes.formats.tables.small_table import SmallTable, read_small_table

_MOST_GROUPS = 8


class Assigned(NamedTuple):
    """Each patient's group, which is empty if they have none."""

    groups: list[str]
    warnings: list[str]


class Groups(NamedTuple):
    """A table, and the index of its column that names the groups."""

    table: SmallTable
    column: int

    @property
    def title(self) -> str:
        return self.table.header.cells[self.column]

    def assign(self, patients: Sequence[Sequence[str]]) -> Assigned:
        """Each patient is given as the names that they go by. The column that has most of those tells who is who."""
        table = self.table
        known = [{_key(name) for name in names if name} for names in patients]
        everyone = set[str]().union(*known)
        others = [index for index in range(len(table.header.cells)) if index != self.column]
        who = max(others, key=lambda index: len({_key(row.cells[index]) for row in table.rows} & everyone))
        groups = [""] * len(patients)
        lines = [0] * len(patients)
        unknown = []
        spellings: dict[str, str] = {}
        for line, cells in table.rows:
            name = cells[who]
            group = cells[self.column]
            found = [index for index, keys in enumerate(known) if _key(name) in keys]
            if len(found) > 1:
                choices = ", ".join(patients[index][0] for index in found[:5])
                raise UserError(f"{table.path}:{line}: {name!r} could be any of {choices}. Name each by one of those.")
            if found and lines[found[0]]:
                raise UserError(f"{table.path}:{line}: {name!r} is also on line {lines[found[0]]}. Keep one row.")
            if found:
                lines[found[0]] = line
                if group == "none" or not is_missing(group):
                    groups[found[0]] = spellings.setdefault(_key(group.rstrip(".")), group)
            else:
                unknown.append(name)
        if not any(lines):
            examples = ", ".join(names[0] for names in patients[:3])
            raise UserError(f"{table.path}: none of its columns names the patients, who are such as {examples}.")
        if len(spellings) > _MOST_GROUPS:
            raise UserError(
                f"{table.path}: {self.title!r} has {len(spellings)} values, and {_MOST_GROUPS} groups are the most."
            )
        warnings = [f"{table.path.name}: {table.warning}"] if table.warning else []
        if without := [names[0] for names, group in zip(patients, groups, strict=True) if not group]:
            warnings.append(
                f"These have no group in {table.path.name}, and are in no comparison: {', '.join(without)}."
            )
        if unknown:
            warnings.append(f"These rows of {table.path.name} match no patient: {', '.join(map(repr, unknown))}.")
        return Assigned(groups, warnings)


def read_groups(path: Path | None, by: str | None) -> Groups | None:
    """None without a table. One of two columns needs no `by`."""
    if path is None:
        if by:
            raise UserError("--by names a column of the table that --groups gives.")
        return None

    def is_header(cells: list[str]) -> bool:
        return sum(map(bool, cells)) > 1 and (by is None or normalize_name(by) in map(normalize_name, cells))

    table = read_small_table(path, is_header)
    titles = table.header.cells
    if by and normalize_name(by) not in map(normalize_name, titles):
        titles = read_small_table(path, lambda cells: sum(map(bool, cells)) > 1).header.cells
        raise UserError(f"{path} has no column {by!r}. {suggest(by, titles)}")
    if len(titles) < 2 or (by is None and len(titles) > 2):
        raise UserError(
            f"{path} needs a column of patients, and one of groups that --by names. It has: {', '.join(titles)}."
        )
    return Groups(table, [normalize_name(title) for title in titles].index(normalize_name(by)) if by else 1)


def _key(name: str) -> str:
    """A spreadsheet drops the zeros before a number."""
    key = " ".join(normalize("NFKC", name).casefold().split())
    return (key.lstrip("0") or "0") if key.isdecimal() else key
