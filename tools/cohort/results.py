"""The files of a cohort's folder. Writing them again replaces only those that were written here before."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.tables.writing import write_table
from pulsegraph.nodes.views.report import write_page
from pulsegraph.nodes.views.report.plots import image_of, style

from .analysis import CohortAnalysis
from .cohort import Cohort
from .groups import Groups, read_listing
from .index import read_index, write_bytes, write_index
from .report import CohortReport
from .tables import DICTIONARY, MOST_SHEET_COLUMNS, WORKBOOK, study_table, tables_of, write_workbook

REPORT = "report.html"
METHODS = "methods.txt"
_STUDY_TABLE = "study.csv"


def write_cohort_report(out: Path, groups: Groups | None, to: Path | None = None) -> Path:
    """Write the results of a ward or a batch into its own folder, with study.csv. Gives the report's path."""
    listing = read_listing(out, groups)
    path = out / _STUDY_TABLE
    if groups and path.exists() and path.samefile(groups.table.path):
        raise UserError(f"the study's table would overwrite {path}. Give the table of groups another name.")
    table = study_table(listing)
    write_table(path, table.header, table.rows, digits=6)
    analysis = CohortAnalysis(Cohort(listing.records, listing.warnings))
    return write_results(out, analysis, groups, to)


def check_folder(out: Path, tables: Iterable[Path]) -> None:
    """Refuse, before any work, a folder in which the results would replace the user's `tables` or other files."""
    ours = read_index(out).files
    for name in (REPORT, METHODS, WORKBOOK, DICTIONARY, "results.csv", "tests.csv"):
        if (out / name).exists() and name not in ours:
            raise UserError(f"{out / name} exists, and is not of an earlier cohort. Choose another --out folder.")
    for table in tables:
        if any((out / name).exists() and table.samefile(out / name) for name in ours):
            raise UserError(f"the results would overwrite {table}. Give that table another name.")


def write_results(
    out: Path,
    analysis: CohortAnalysis,
    groups: Groups | None = None,
    to: Path | None = None,
    options: Mapping[str, Any] | None = None,
) -> Path:
    """Write the tables, the figures, the methods and the report. Gives the report's path."""
    warnings = analysis.cohort.warnings
    writers: dict[str, Callable[[Path], object]] = {}
    for name, table in tables_of(analysis).items():
        if name != WORKBOOK:
            writers[name] = partial(write_table, header=table.header, rows=table.rows)
        elif len(table.columns) <= MOST_SHEET_COLUMNS:
            writers[name] = partial(write_workbook, table=table)
        else:
            warnings.append(f"There is no {WORKBOOK}, since a sheet cannot hold its {len(table.columns):,} columns.")
    writers[METHODS] = partial(write_bytes, content=f"{analysis.methods()}\n".encode(errors="replace"))
    before = read_index(out).files
    if groups and groups.table.path.resolve().parent == out.resolve():
        before = [name for name in before if name != groups.table.path.name]
    for name in [name for name in writers if (out / name).exists() and name not in before]:
        warnings.append(f"{name} was not written, since another file in {out} has that name.")
        del writers[name]
    with style():
        report = CohortReport(analysis, groups.title if groups else "Group")
        for name, plot in report.figures.items():
            writers[f"figures/{name}.svg"] = partial(write_bytes, content=image_of(plot.figure, "svg"))
    subtitle = "Report of the whole study"
    if to is None:
        writers[REPORT] = partial(write_page, title=out.resolve().name, blocks=report.blocks, subtitle=subtitle)
    else:
        write_page(to, out.resolve().name, report.blocks, subtitle)
    _replace_files(out, [name for name in before if to is None or name != REPORT], writers, options or {})
    return to or out / REPORT


def _replace_files(
    out: Path, before: Sequence[str], writers: Mapping[str, Callable[[Path], object]], options: Mapping[str, Any]
) -> None:
    """The index names a file before it is written and until it is removed, so that a kill leaves none unowned."""
    write_index(out, [*before, *writers], options)
    for name, write in writers.items():
        write(out / name)
    for name in set(before) - set(writers):
        (out / name).unlink(missing_ok=True)
    write_index(out, writers, options)
