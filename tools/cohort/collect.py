"""`pulsegraph cohort`: from the user's table to records, analysing what is not analysed yet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph.engine import UserError
from pulsegraph.engine.store import is_run_folder, run_folder_of
from pulsegraph.nodes.formats.tables.cells import is_missing, number
from pulsegraph.nodes.formats.tables.small_table import Row
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.terminal import printable

from ..params.fields import Fields
from ..params.run_command import fields_of
from ..ward.summaries import lock_results
from .analysis import CohortAnalysis
from .batch import analyse
from .cohort import Cohort
from .groups import Groups, has_listing, read_listing
from .labs import read_labs
from .plans import Plan, overrides, plan_again, plan_first
from .records import Record, read_run
from .results import check_folder, write_results
from .roster import Roster, covariates_of, find_path, name_key, read_roster, settle_names, title_key

RUNS = "runs"
_MOST_MISTAKES = 10
_OF_THE_PERSON = ("age_years", "sex")
"""An examination's form has these parameters, but no result rests on them. So they stay covariates."""


class CohortOptions(NamedTuple):
    """The command's options."""

    out: Path
    graph: str | None = None
    params: Mapping[str, Any] = {}
    labs: Path | None = None
    outcomes: Sequence[str] = ()
    groups: Groups | None = None
    slots: int | None = None
    scheduler: str | None = None


def run_cohort(table: Path, options: CohortOptions) -> int:
    """Write a cohort's results, and return the exit status: 1 if a recording could not be analysed or read."""
    out = options.out
    if "input" in options.params:
        raise UserError("the table names each input, so leave out --set input.")
    if is_run_folder(out) or (has_listing(out) and not (table.is_dir() and table.samefile(out))):
        raise UserError(f"{out} holds a run, a ward or a batch. Choose another --out folder.")
    labs = read_labs(options.labs) if options.labs else None
    collector = None if table.is_dir() else _Collector(read_roster(table), options)
    records, warnings = (collector.records, collector.warnings) if collector else _listed(table, options)
    if not has_listing(out):
        check_folder(out, filter(None, [table, options.labs, options.groups and options.groups.table.path]))
    with lock_results(out):
        if collector:
            collector.collect()
        analysis = CohortAnalysis(Cohort(records, warnings, options.outcomes), labs)
        given: dict[str, Any] = {"graph": options.graph, "params": options.params, "outcomes": options.outcomes}
        given["labs"] = options.labs and str(options.labs.absolute())
        given["recordings"] = [_index_entry(each, out) for each in records]
        report = write_results(out, analysis, options.groups, options=given)
    failed = [each for each in records if each.problem and not each.has_results]
    lines = [f"warning: {warning}" for warning in analysis.cohort.warnings]
    lines += [f"warning: {each.participant} ({each.name}) has no result. {each.problem}" for each in failed]
    people = len(analysis.cohort.group_of)
    lines.append(f"{len(records) - len(failed)} recordings of {people} participants, {len(analysis.tests)} tests.")
    print(printable("\n".join([*lines, f"The report is {report}"])))
    return int(bool(failed))


def _index_entry(record: Record, out: Path) -> dict[str, str | None]:
    """Where a recording's run is, and whose it is. `share` goes by this."""
    folder = record.folder and record.folder.resolve()
    if folder and folder.is_relative_to(out.resolve()):
        folder = folder.relative_to(out.resolve())
    entry = {key: getattr(record, key) for key in ("name", "participant", "visit", "group", "condition")}
    return entry | {"folder": folder.as_posix() if folder else None}


def _listed(folder: Path, options: CohortOptions) -> tuple[list[Record], list[str]]:
    if not has_listing(folder):
        raise UserError(f"{folder} is not the folder of a ward or a batch. List the recordings in a table.")
    if options.graph or options.params:
        raise UserError("the runs of a ward or a batch are taken as they are. To change them, list them in a table.")
    listing = read_listing(folder, options.groups)
    return listing.records, listing.warnings


class _Collector:
    """Making it finds the table's mistakes and reads the finished runs. `collect` analyses the other recordings."""

    def __init__(self, roster: Roster, options: CohortOptions) -> None:
        if options.groups:
            raise UserError("--groups is for the folder of a ward or a batch. A table has its own column `group`.")
        self._roster = roster
        self._options = options
        self._fields: dict[str, Fields] = {options.graph: Fields(options.graph)} if options.graph else {}
        self._param_columns: set[int] = set()
        self._plans: dict[str, Plan] = {}
        self._planned: dict[str, Record] = {}
        table = roster.table
        self.warnings = [f"{table.path.name}: {table.warning}"] if table.warning else []
        by_line = dict(self._records())
        covariates, warnings = covariates_of(table, {*roster.columns.values(), *self._param_columns})
        for line, record in by_line.items():
            record.covariates = covariates[line]
        self.records = list(by_line.values())
        self.warnings += [*warnings, *settle_names(self.records), *self._shared_inputs()]

    def collect(self) -> None:
        """Analyse the recordings that need it, and read their runs."""
        options = self._options
        if names := list(dict.fromkeys(name for each in self.records for name in each.covariates)):
            print(printable(f"These columns are covariates, and set no parameter: {', '.join(names)}."))
        entries = analyse(self._plans, options.out / RUNS, options.slots, options.scheduler) if self._plans else {}
        for name, entry in entries.items():
            record = self._planned[name]
            record.folder = entry.folder
            record.status = entry.status
            record.problem = entry.error
            read_run(record)

    def _records(self) -> Iterator[tuple[int, Record]]:
        roster = self._roster
        mistakes: dict[str, str] = {}
        for row in roster.table.rows:
            if not roster.cell(row, "input"):
                self.warnings.append(f"{roster.table.path.name}:{row.line} has no input, and is left out.")
                continue
            try:
                yield row.line, self._record(row)
            except UserError as error:
                mistakes.setdefault(str(error), roster.where(row))
        if mistakes:
            raise UserError("\n".join([f"{where}: {text}" for text, where in mistakes.items()][:_MOST_MISTAKES]))

    def _record(self, row: Row) -> Record:
        name, participant, visit, group, condition = (
            self._roster.cell(row, column) for column in ("input", "participant", "visit", "group", "condition")
        )
        record = Record(name, None, participant, visit, group, condition)
        path = None if "://" in name else find_path(name, self._roster.table.path.parent)
        if "://" not in name and path is None:
            raise UserError(f"there is no {name!r}. A path counts from the table's folder.")
        if folder := path and run_folder_of(path):
            run = RunFolder(folder)
            if not (plan := self._finished(row, record, run)):
                read_run(record, run)
        elif graph := self._options.graph:
            plan = plan_first(graph, path or name, self._params(row, self._fields[graph]))
        else:
            raise UserError("this input is no finished run, so name the graph that is to analyse it with --graph.")
        if not record.participant:
            raise UserError("the table must say whose recording this is, in a column `participant`.")
        if plan:
            title = f"{name} (line {row.line})"
            plan.check()
            self._plans[title] = plan
            self._planned[title] = record
        return record

    def _finished(self, row: Row, record: Record, run: RunFolder) -> Plan | None:
        """None if the run is taken as it is."""
        own = str(run.params.get("participant") or "")
        if own and record.participant and name_key(own) != name_key(record.participant):
            self.warnings.append(f"{record.name} was recorded for {own!r}, but the table says {record.participant!r}.")
        record.participant = record.participant or own
        if "visit" not in self._roster.columns:
            record.visit = str(run.params.get("visit") or "")
        record.folder = run.path
        graph = self._options.graph
        titles = {title_key(title) for title in self._roster.table.header.cells}
        if not (
            graph or self._options.params or titles & (set(map(title_key, run.params)) - set(self._roster.columns))
        ):
            return None
        fields = self._fields[graph] if graph else self._fields_of(run)
        params = self._params(row, fields)
        changes = overrides(run, fields.graph, params)
        if not changes:
            return None
        self.warnings.append(f"{record.name} was analysed again: {'; '.join(changes)}.")
        return plan_again(run, fields, params)

    def _fields_of(self, run: RunFolder) -> Fields:
        key = run.info["graph"].get("file") or run.graph
        if key not in self._fields:
            self._fields[key] = fields_of(run)
        return self._fields[key]

    def _params(self, row: Row, fields: Fields) -> dict[str, Any]:
        """Those of --set, and over them those of the row's cells that are not empty."""
        table = self._roster.table
        names = {title_key(name): name for name in fields.params if name not in _OF_THE_PERSON}
        params = dict(self._options.params)
        for index, (title, cell) in enumerate(zip(table.header.cells, row.cells, strict=True)):
            if (name := names.get(title_key(title))) and index not in self._roster.columns.values():
                self._param_columns.add(index)
                if not is_missing(cell) or cell == "none":
                    params[name] = self._value(name, cell, fields)
        return params

    def _value(self, name: str, cell: str, fields: Fields) -> str:
        decimal = self._roster.table.decimal
        if re.fullmatch(r"-?\d+,\d+", cell):
            if fields.is_number(name):
                return cell.replace(",", ".") if decimal == "," else str(number(cell, decimal))
            if decimal == ",":
                raise UserError(
                    f"{cell!r} under {name!r} could be one number or two. Write a decimal point, or a space after the "
                    "comma."
                )
        path = None if name in fields.roles else find_path(cell, self._roster.table.path.parent)
        return str(path) if path and (path.suffix or is_run_folder(path)) else cell

    def _shared_inputs(self) -> Iterator[str]:
        people = Counter(name for name, _ in {(each.name, each.participant) for each in self.records})
        if shared := [name for name, count in people.items() if count > 1]:
            yield f"One input is listed for several participants, so check the table: {', '.join(shared[:5])}."
