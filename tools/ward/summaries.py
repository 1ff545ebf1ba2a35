"""One table of many runs' summaries."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from pulsegraph.engine import FolderBusy, UserError, atomic_replace, hide_passwords
from pulsegraph.engine.store import describe_losses, find_run, lock_folder, peek_manifest, peek_summary
from pulsegraph.nodes.formats.tables.rows import header_line, text_cell

from .supervisor import SupervisedJob

FILE = "summaries.csv"
_MOST_ITEMS = 24


class Entry(NamedTuple):
    """One run in the table."""

    name: str
    status: str
    error: str
    folder: Path
    with_summary: bool = True
    more: Mapping[str, str] = MappingProxyType({})
    """The table's last columns."""

    @classmethod
    def of(cls, watched: SupervisedJob, partial: bool) -> Self:
        """The entry of a job that has ended. Only with `partial` does one that was stopped show what it found."""
        state = watched.state
        outcome = watched.outcome
        errors = [outcome.message] if outcome and state == "failed" else []
        folder = find_run(watched.job.folder, watched.job.run_id)
        if folder is None:
            errors.append(f"Its folder {watched.job.folder} is gone, with all that it held.")
        elif (watched.job.run_id or state == "done") and (manifest := peek_manifest(folder)):
            errors += describe_losses(manifest)
        shown = state == "done" or (partial and state == "stopped")
        return cls(watched.job.name, state, " ".join(errors), folder or watched.job.folder, shown and bool(folder))


@contextmanager
def lock_results(out: Path) -> Iterator[None]:
    """Make the folder of all the runs before any starts, and keep every other ward or batch out of it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(lock_folder(out))
        except FolderBusy:
            remedy = "Stop that one, or choose another --out folder."
            raise UserError(f"another ward, batch or run is writing to {out}. {remedy}") from None
        yield


def write_summaries(out: Path, first_column: str, entries: Sequence[Entry]) -> Path:
    """Replace the table: a row for each run, and a column for each value in any summary.json, by its dotted name."""
    rows = []
    for name, status, error, folder, with_summary, _ in entries:
        row = {first_column: name, "status": status, "error": error, "folder": _place(folder, out)}
        summary = peek_summary(folder) if with_summary else {}
        rows.append(row | dict(_flat(summary)))
    names = list(dict.fromkeys([first_column, "status", "error", "folder", *(name for row in rows for name in row)]))
    names += dict.fromkeys(name for entry in entries for name in entry.more if name not in names)
    rows = [{**entry.more, **row} for entry, row in zip(entries, rows, strict=True)]
    groups = {name.rpartition(".")[0] for name in names}
    names = [name for name in names if name not in groups or any(row.get(name) is not None for row in rows)]
    lines = [header_line(names), *(",".join(_cell(row.get(name)) for name in names) + "\n" for row in rows)]
    try:
        out.mkdir(parents=True, exist_ok=True)
        with atomic_replace(out / FILE) as partial:
            partial.write_text("".join(lines), encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise UserError(
            f"cannot write {out / FILE}: {error.strerror}. If a spreadsheet has it open, close it."
        ) from None
    return out / FILE


def _place(folder: Path, out: Path) -> str:
    if not folder.exists():
        return ""
    return folder.name if folder.parent == out.resolve() else str(folder)


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Items of a list are numbered from 1. A long list, such as a spectrum, is left to summary.json."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        yield name, "; ".join(value) or None
    elif isinstance(value, list):
        yield from _flat(dict(enumerate(value, 1)) if len(value) <= _MOST_ITEMS else {}, name)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flat(item, f"{name}.{key}" if name else key)
    else:
        yield name, value


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return text_cell(hide_passwords(value))
    return "" if value is None else str(value).lower()
