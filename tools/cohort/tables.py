"""The tables of a cohort, each column with its meaning for the data dictionary."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from pulsegraph.engine import UserError, atomic_replace, hide_passwords
from pulsegraph.nodes.formats.conditions import WHOLE_RUN
from pulsegraph.nodes.views.labels import label

from .analysis import CohortAnalysis
from .cohort import Cohort, Occasion
from .comparisons import Comparison
from .groups import Listing

WORKBOOK = "results.xlsx"
DICTIONARY = "dictionary.csv"
MOST_SHEET_COLUMNS = 16_384
_LONGEST_NAME = 60  # SPSS takes 64 bytes
_SPSS_WORDS = ("all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with")
_MEANINGS = {
    "participant": "The person",
    "visit": "The visit",
    "group": "The person's group",
    "condition": "The condition, or all for a whole recording",
    "measure": "What was measured; see the rows of this dictionary whose file is measures",
    "unit": "The measure's unit",
    "value": "The median of the good beats, or the study's own result",
    "usable_pct": "The share of the time in which the signal was good",
    "reason": "Why there is no value",
    "input": "The recording, as the cohort's table names it",
    "test": "The statistical test",
    "ci_low": "The lower end of the confidence interval",
    "ci_high": "The upper end of the confidence interval",
    "confidence_pct": "The interval's true confidence. With very few people it cannot reach 95",
    "p": "The two-sided P, exact or from 9,999 permutations",
    "p_holm": "P after Holm's correction, over the rows of this table that have the same value of primary",
    "primary": "Whether the measure is a primary outcome",
}
_PEOPLE = "The number of people"


class DataColumn(NamedTuple):
    """A column, as the dictionary describes it."""

    name: str
    meaning: str
    unit: str = ""


class DataTable(NamedTuple):
    """The content of one file."""

    columns: list[DataColumn]
    rows: Sequence[Sequence[Any]]

    @property
    def header(self) -> list[str]:
        return [each.name for each in self.columns]


def tables_of(analysis: CohortAnalysis) -> dict[str, DataTable]:
    """By their files' names. Those that a cohort has no rows for are left out, except for the results and the tests."""
    cohort = analysis.cohort
    tests = _columns(
        "measure factor comparison within test n estimate ci_low ci_high confidence_pct p p_holm unit primary",
        factor="What differs between the values compared: group, visit or condition",
        comparison="What was compared. The estimate is the first minus the second",
        within="The group, the condition, the visit or the change that the comparison is limited to",
        n=_PEOPLE,
        estimate="The Hodges-Lehmann estimate of the difference",
    )
    correlations = _columns(
        "measure covariate comparison within test n r ci_low ci_high confidence_pct p p_holm unit primary",
        covariate="What the measure is correlated with",
        comparison="Whether the correlation is between people, or within people over time",
        within="The condition, the visit or the change whose values were correlated",
        n=_PEOPLE,
        r="The correlation coefficient",
    )
    optional = {
        "correlations.csv": DataTable(correlations, list(map(_comparison_row, analysis.correlations))),
        "repeatability.csv": _repeatability(analysis),
        "hours.csv": _hours(analysis),
        WORKBOOK: _wide(cohort),
    }
    found = {"results.csv": _results(cohort), "tests.csv": DataTable(tests, list(map(_comparison_row, analysis.tests)))}
    found |= {name: table for name, table in optional.items() if table.rows}
    entries = [(file, *column) for file, table in found.items() for column in table.columns]
    entries += [("measures", each.name, each.title, each.unit) for each in cohort.measures]
    return found | {
        DICTIONARY: DataTable([DataColumn(name, "") for name in ("file", "column", "meaning", "unit")], entries)
    }


def study_table(listing: Listing) -> DataTable:
    """study.csv, which a ward and a batch write: a row for each run."""
    names = list(dict.fromkeys(name for each in listing.records for name in each.study_columns))
    header = [listing.first_column, "patient", "folder", "group", "status", "problem", "inclusion_clock_time"]
    rows = []
    for row, each in zip(listing.rows, listing.records, strict=True):
        trend = each.trend
        inclusion = trend.wall.at(trend.inclusion_s).isoformat(timespec="seconds") if trend and trend.wall else ""
        texts = [each.name, row.get("patient", ""), row["folder"], each.group, each.status, each.problem, inclusion]
        rows.append([*texts, each.length_h, each.usable_pct, *map(each.study_columns.get, names)])
    return DataTable([DataColumn(name, "") for name in (*header, "followed_h", "usable_pct", *names)], rows)


def write_workbook(path: Path, table: DataTable) -> None:
    """The table on the first sheet, and its dictionary on the second. Text is never stored as a formula."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if value != value else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value).encode(errors="replace").decode())
        text.data_type = "s"
        return text if value else None

    book = Workbook(write_only=True)
    sheets: dict[str, list[Sequence[Any]]] = {
        "Results": [table.header, *table.rows],
        "Dictionary": [("column", "meaning", "unit"), *table.columns],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    try:
        with atomic_replace(path) as partial:
            book.save(partial)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}. If a spreadsheet has it open, close it.") from None


def _columns(names: str, **meanings: str) -> list[DataColumn]:
    return [DataColumn(name, (_MEANINGS | meanings)[name]) for name in names.split()]


def _results(cohort: Cohort) -> DataTable:
    names = "participant visit group condition measure unit value n usable_pct reason input"
    rows = []
    for record in cohort.records:
        who = record.participant, record.visit, record.group
        for each in record.outcomes:
            found = each.condition, each.measure, each.unit, each.value, each.n, each.usable_pct, each.reason
            rows.append([*who, *found, hide_passwords(record.name)])
    return DataTable(_columns(names, n="The number of beats or rows that the value rests on"), rows)


def _comparison_row(each: Comparison) -> list[Any]:
    result = each.result
    what = each.measure.name, each.factor, each.compared, each.within, result.test, result.n
    estimate = result.estimate, result.low, result.high, round(result.confidence_pct, 1)
    return [*what, *estimate, result.p, each.p_holm, each.measure.unit, each.measure.primary]


def _repeatability(analysis: CohortAnalysis) -> DataTable:
    columns = _columns(
        "measure condition visits n icc ci_low ci_high within_sd cv_pct unit",
        visits="The visits that were compared",
        n="The number of people who have a value at all of them",
        icc="The intraclass correlation for absolute agreement of single measurements, ICC(2,1)",
        within_sd="The standard deviation within a person",
        cv_pct="That standard deviation as a share of the mean. Empty for a measure that changes its sign",
    )
    rows = [
        [each.measure.name, each.condition, ", ".join(each.visits), *each.result, each.measure.unit]
        for each in analysis.agreements
    ]
    return DataTable(columns, rows)


def _hours(analysis: CohortAnalysis) -> DataTable:
    hours = analysis.hours
    measures = list(dict.fromkeys(name for each in hours for name in each.values))
    tests = list(dict.fromkeys(each.test for each in analysis.samples))
    covariates = _covariates(analysis.cohort)
    columns = _columns(
        "participant visit group hour clock_time usable_pct markers",
        hour="When the hour begins, in hours since inclusion. It is negative before inclusion",
        clock_time="When it begins by the clock",
        markers="The markers that were set in it",
    )
    columns += [DataColumn(name, f"{label(name)}: the median of the hour") for name in measures]
    columns += [DataColumn(test, f"{test}: the laboratory value, or the mean of several") for test in tests]
    columns += [DataColumn(name, f"{name}, from the cohort's table") for name in covariates]
    rows = []
    for record, hour, clock_time, usable_pct, values, labs, markers in hours:
        row = [record.participant, record.visit, record.group, hour, clock_time, usable_pct, markers]
        rows.append([*row, *map(values.get, measures), *map(labs.get, tests), *map(record.covariates.get, covariates)])
    return DataTable(list(_with_variable_names(columns)), rows)


def _wide(cohort: Cohort) -> DataTable:
    """A row for each person, and a column for each measure, visit and condition."""
    people = list(cohort.group_of)
    columns = _columns("participant group")
    cells: list[list[Any]] = [list(people), list(cohort.group_of.values())]
    for name in _covariates(cohort):
        found = {
            (each.participant, each.visit): each.covariates[name] for each in cohort.records if name in each.covariates
        }
        of_person = {person: value for (person, _), value in found.items()}
        if all(value == of_person[person] for (person, _), value in found.items()):
            columns.append(DataColumn(name, f"{name}, from the cohort's table"))
            cells.append([of_person.get(person) for person in people])
            continue
        for visit in cohort.visits:
            columns.append(DataColumn(f"{name}_{visit}", f"{name} at the visit {visit}, from the cohort's table"))
            cells.append([found.get((person, visit)) for person in people])
    for measure in cohort.measures:
        present = {occasion for own in measure.values.values() for occasion in own}
        every = (Occasion(visit, name) for visit in cohort.visits for name in measure.levels("condition"))
        for occasion in filter(present.__contains__, every):
            parts = {
                "visit": occasion.visit,
                "condition": "" if occasion.condition == WHOLE_RUN else occasion.condition,
            }
            meaning = ", ".join([measure.title, *(f"{factor} {level}" for factor, level in parts.items() if level)])
            columns.append(DataColumn("_".join([measure.name, *parts.values()]), meaning, measure.unit))
            cells.append([measure.values.get(person, {}).get(occasion, math.nan) for person in people])
    return DataTable(list(_with_variable_names(columns)), list(zip(*cells, strict=True)))


def _covariates(cohort: Cohort) -> list[str]:
    return list(dict.fromkeys(name for each in cohort.records for name in each.covariates))


def _with_variable_names(columns: Iterable[DataColumn]) -> Iterator[DataColumn]:
    """Names that SPSS and R take as they are: ASCII letters, digits and underscores, with a letter first."""
    taken = set(_SPSS_WORDS)
    for column in columns:
        plain = re.sub(r"[\u0300-\u036f]", "", normalize("NFKD", column.name))
        stem = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:_LONGEST_NAME].rstrip("_")
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        name = stem
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{stem}_{number}"
        taken.add(name.lower())
        yield column._replace(name=name)
