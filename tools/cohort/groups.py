"""The records of a ward's or a batch's folder, and the user's table that says more of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from pulsegraph.engine import UserError, normalize_name, suggest
from pulsegraph.engine.store import is_run_folder
from pulsegraph.nodes.formats.tables.rows import cells_of, whole_lines
from pulsegraph.nodes.formats.tables.small_table import Row, SmallTable, read_small_table

from ..ward.summaries import FILE
from .records import Record, read_run
from .roster import COLUMNS, Roster, covariates_of, find_columns, name_key, settle_names


class Groups(NamedTuple):
    """A table, and the index of its column that names the groups."""

    table: SmallTable
    column: int

    @property
    def title(self) -> str:
        return self.table.header.cells[self.column]


class Listing(NamedTuple):
    """What summaries.csv lists."""

    first_column: str
    """`bed` or `file`."""
    rows: list[dict[str, str]]
    records: list[Record]
    warnings: list[str]


def has_listing(folder: Path) -> bool:
    """Whether a folder is that of a ward or a batch."""
    return (folder / FILE).is_file() and not is_run_folder(folder)


def read_groups(path: Path | None, by: str | None) -> Groups | None:
    """None without a table. One of two columns needs no `by`, and nor does one with a column called `group`."""
    if path is None:
        if by:
            raise UserError("--by names a column of the table that --groups gives.")
        return None

    def is_header(cells: list[str]) -> bool:
        return sum(map(bool, cells)) > 1 and (by is None or normalize_name(by) in map(normalize_name, cells))

    table = read_small_table(path, is_header)
    titles = table.header.cells
    keys = [normalize_name(title) for title in titles]
    if by and normalize_name(by) not in keys:
        titles = read_small_table(path, lambda cells: sum(map(bool, cells)) > 1).header.cells
        raise UserError(f"{path} has no column {by!r}. {suggest(by, titles)}")
    by = by or ("group" if "group" in keys else None)
    if len(titles) < 2 or (by is None and len(titles) > 2):
        raise UserError(
            f"{path} needs a column of patients, and one of groups that --by names. It has: {', '.join(titles)}."
        )
    return Groups(table, keys.index(normalize_name(by)) if by else 1)


def read_listing(out: Path, groups: Groups | None) -> Listing:
    """A record for each row of summaries.csv. One whose participant is not named anywhere is a person of its own."""
    path = out / FILE
    try:
        header, *lines = map(cells_of, whole_lines(path))
        rows = [dict(zip(header, line, strict=True)) for line in lines]
        records = [_record(row, row[header[0]], out) for row in rows]
    except (OSError, ValueError, KeyError):
        raise UserError(f"{path} is not as pulsegraph wrote it. Run the ward or the batch again to renew it.") from None
    for each in records:
        read_run(each)
        each.participant = each.participant or str(each.params.get("participant") or "")
        each.visit = str(each.params.get("visit") or "")
    warnings = _apply(groups, records) if groups and records else []
    unnamed = [each for each in records if not each.participant]
    if header[0] == "file" and len(unnamed) > 1 and groups:
        warnings.append(
            "Each file is taken as a different person. If some people were recorded twice, give the table of groups "
            "the columns `participant` and `visit`."
        )
    titles = [each.name if "://" in each.name else PureWindowsPath(each.name).name for each in unnamed]
    taken = Counter(map(name_key, [*titles, *(each.participant for each in records)]))
    for each, title in zip(unnamed, titles, strict=True):
        each.participant = title if taken[name_key(title)] == 1 or not each.folder else each.folder.name
    warnings += settle_names(records, groups.title if groups else "group")
    return Listing(header[0], rows, records, warnings)


def _record(row: dict[str, str], name: str, out: Path) -> Record:
    folder = out / row["folder"] if row["folder"] else None
    return Record(name, folder, row.get("patient", ""), status=row["status"], problem=row["error"])


def _names(record: Record) -> list[str]:
    """All that a table of groups may call a record, the clearest first."""
    file = PureWindowsPath(record.name)
    names = [record.participant, record.folder.name if record.folder else "", record.name, file.name, file.stem]
    return list(filter(None, names))


def _apply(groups: Groups, records: Sequence[Record]) -> list[str]:
    """Give the records what the table says of them. The column that has most of their names tells who is who."""
    table = groups.table
    known = [set(map(name_key, _names(each))) for each in records]
    everyone = set[str]().union(*known)
    others = [index for index in range(len(table.header.cells)) if index != groups.column]
    who = max(others, key=lambda index: len({name_key(row.cells[index]) for row in table.rows} & everyone))
    columns = find_columns(table.header.cells, {name: COLUMNS[name] for name in ("participant", "visit")})
    columns = {name: index for name, index in columns.items() if index not in (who, groups.column)}
    roster = Roster(table, columns | {"group": groups.column})
    covariates, warnings = covariates_of(table, {who, *roster.columns.values()})
    rows: dict[int, Row] = {}
    unknown = []
    for row in table.rows:
        name = row.cells[who]
        found = [index for index, keys in enumerate(known) if name_key(name) in keys]
        if len(people := list(dict.fromkeys(_names(records[index])[0] for index in found))) > 1:
            choices = ", ".join(people[:5])
            raise UserError(f"{roster.where(row)}: {name!r} could be any of {choices}. Name each by one of those.")
        if found and found[0] in rows:
            raise UserError(f"{roster.where(row)}: {name!r} is also on line {rows[found[0]].line}. Keep one row.")
        rows |= dict.fromkeys(found, row)
        unknown += [] if found else [name]
    if not rows:
        examples = ", ".join(_names(each)[0] for each in records[:3])
        raise UserError(f"{table.path}: none of its columns names the patients, who are such as {examples}.")
    for index, row in rows.items():
        record = records[index]
        record.participant = roster.cell(row, "participant") or record.participant
        record.visit = roster.cell(row, "visit") or record.visit
        record.group = roster.cell(row, "group")
        record.covariates = dict(covariates[row.line])
    warnings += [f"{table.path.name}: {table.warning}"] if table.warning else []
    if unknown:
        warnings.append(f"These rows of {table.path.name} match no patient: {', '.join(map(repr, unknown))}.")
    return warnings
