"""`share`: a de-identified copy of a run, a ward, a batch or a cohort."""

import io
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from pulsegraph.engine import UserError
from pulsegraph.engine.store import is_run_folder
from pulsegraph.nodes.formats.tables.writing import write_table
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.terminal import printable

from ..cohort.collect import RUNS, CohortOptions, run_cohort
from ..cohort.groups import has_listing, read_listing
from ..cohort.index import read_index
from ..cohort.records import Record
from ..cohort.roster import EDITED_TABLE
from ..ward.stay import read_stay
from .codebook import Codebook
from .shared_run import check_shareable, share_run

KEY = "share-key.json"
_DESIGN = ("visit", "group", "condition")


def share(folder: Path, out: Path, key: Path | None, keep: Sequence[str]) -> int:
    """Write the copy, whole or not at all. The exit status is 1 if a run is left out, or has other results in it."""
    key = key or folder / KEY
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise UserError(f"{out} is not empty. Choose a new folder for the copy.")
    if key.resolve().is_relative_to(out.resolve()):
        raise UserError("the key tells who is who, so it must lie outside the copy. Name another --key.")
    records = _records(folder)
    problems = [f"{each.name} has no run, and is left out." for each in records if not _has_run(each)]
    runs = [(each, RunFolder(each.folder)) for each in records if each.folder and _has_run(each)]
    if not runs:
        raise UserError(f"{folder} holds no run.")
    book = Codebook(key, keep)
    for _, run in runs:
        with _naming(run):
            check_shareable(run, book)
    try:
        patients = [book.patient(each.participant or run.info.get("run_id") or str(run.path)) for each, run in runs]
        book.save()
        out.absolute().parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".sharing-", dir=out.absolute().parent) as name:
            copy = Path(name, "copy", out.resolve().name)
            rows = []
            counts: Counter[str] = Counter()
            for patient, (record, run) in sorted(zip(patients, runs, strict=True), key=lambda each: each[0].code):
                counts[patient.code] += 1
                place = "" if is_run_folder(folder) else f"{RUNS}/{patient.code}-{counts[patient.code]}"
                with _naming(run):
                    differing = share_run(run, copy / place, Path(name, "scratch"), patient, book)
                if differing:
                    problems.append(f"the copy of {run.path} differs in {', '.join(differing)}.")
                rows.append([place, patient.code, *(_level(kind, getattr(record, kind), book) for kind in _DESIGN)])
            if not is_run_folder(folder):
                write_table(copy / EDITED_TABLE, ["input", "participant", *_DESIGN], rows)
                with redirect_stdout(io.StringIO()):  # it would name the temporary folder
                    run_cohort(copy / EDITED_TABLE, CohortOptions(copy))
            book.save()
            if out.exists():
                out.rmdir()
            copy.rename(out)
    except OSError as error:
        raise UserError(f"no copy was made: {error.filename or out}: {error.strerror}.") from None
    lines = [f"warning: {problem}" for problem in problems]
    if any("differs" in problem for problem in problems):
        lines.append(
            "The copy is analysed anew. If a result rests on a marker's text, list that with --keep. A run that was "
            "killed or resumed, or made by an earlier release, can differ too."
        )
    lines += [f"The copy is in {out}", f"Its key is {key}. Keep that, and never send it with the copy."]
    print(printable("\n".join(lines)))
    return int(bool(problems))


def _records(folder: Path) -> list[Record]:
    if is_run_folder(folder):
        stay = read_stay(folder)
        participant = (stay and stay.patient) or RunFolder(folder).params.get("participant")
        return [Record(folder.name, folder, str(participant or ""))]
    index = read_index(folder)
    if listed := index.options.get("recordings"):
        return [Record(**each | {"folder": each["folder"] and folder / each["folder"]}) for each in listed]
    if has_listing(folder):
        return read_listing(folder, None).records
    if index.files:
        raise UserError(f"{folder} does not say where its runs are. Repeat its `pulsegraph cohort` command first.")
    raise UserError(f"{folder} is not the folder of a run, a ward, a batch or a cohort.")


def _has_run(record: Record) -> bool:
    return record.folder is not None and is_run_folder(record.folder)


def _level(kind: str, text: str, book: Codebook) -> str:
    """A small number may stay. A long one may be a date."""
    return text if text.isdecimal() and len(text) <= 2 else book.text(kind, text)


@contextmanager
def _naming(run: RunFolder) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"no copy was made, since {run.path} cannot be shared: {error}") from None
