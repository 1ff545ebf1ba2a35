"""`pack`, `unpack` and `verify`, for one run or for all the runs of a ward, a batch or a cohort."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from pulsegraph.engine import FolderBusy, UserError
from pulsegraph.engine.store import lock_folder, read_manifest_if_written, read_summary
from pulsegraph.nodes.formats.recording.extent import read_extent
from pulsegraph.nodes.formats.recording.layout import FOLDER, numbered_files, read_headers
from pulsegraph.nodes.formats.recording.packed import PACKED, PLAIN, PackedFile
from pulsegraph.nodes.formats.recording.packing import lock_packing, pack_file, unpack_file
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.views.terminal import printable

from ..ward.register import Register


def pack(folder: Path) -> int:
    """Pack every recording, and return the exit status."""
    return _for_each_run(folder, lambda run: _convert(run, PLAIN, pack_file, "packed"))


def unpack(folder: Path) -> int:
    """Make every recording XDF again, and return the exit status."""
    return _for_each_run(folder, lambda run: _convert(run, PACKED, unpack_file, "unpacked"))


def verify(folder: Path) -> int:
    """Read every recording whole, and return the exit status. Nothing is written."""
    return _for_each_run(folder, _verify)


def _for_each_run(folder: Path, work: Callable[[Path], tuple[str, list[str]]]) -> int:
    """`work` gives what it did, and what is wrong. Trouble with one run holds up no other."""
    status = 0
    for run in _recorded_runs(folder):
        try:
            done, problems = work(run)
        except (OSError, UserError) as error:
            done = "not done."
            problems = [_in_words(error)]
        print(printable("\n".join([f"{run}: {done}", *(f"  error: {text}" for text in problems)])), flush=True)
        status |= bool(problems)
    return status


def _recorded_runs(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise UserError(f"{folder} is not a folder. Name the folder of a run, a ward, a batch or a cohort.")
    if folder.name == FOLDER and not (folder / FOLDER).is_dir():
        folder = folder.parent
    moved = [folder / stay.folder for stay in Register(folder).stays]
    candidates = dict.fromkeys([folder, *sorted(folder.glob("*/")), *sorted(folder.glob("runs/*/")), *moved])
    runs = [each for each in candidates if numbered_files(each) or read_extent(each).files]
    if not runs:
        raise UserError(f"{folder} holds no recording. By default only a live input is recorded.")
    return runs


def _convert(run: Path, suffix: str, convert: Callable[[Path], Path], verb: str) -> tuple[str, list[str]]:
    problems = []
    count = 0
    note = ""
    with lock_packing(run), ExitStack() as stack:
        before = _megabytes(run)
        files = numbered_files(run)
        for number, listed in files.items():
            if number < max(files):  # a kill may have left half a file of either form
                for partial in listed.parent.glob(f".{listed.stem}.*.partial"):
                    partial.unlink()
            if not (path := listed.with_suffix(suffix)).exists():
                continue
            try:
                if number == max(files) and suffix == PLAIN:
                    stack.enter_context(lock_folder(run, make=False))
                convert(path)
                count += 1
            except FolderBusy:
                note = " The run is going, so its last file is left."
            except (OSError, UserError) as error:
                problems.append(_in_words(error, path))
        return f"{count} of {len(files)} files {verb}, from {before} to {_megabytes(run)} MB.{note}", problems


def _verify(run: Path) -> tuple[str, list[str]]:
    problems = list(_damaged_files(run))
    files = numbered_files(run)
    notes = []
    if first := min(files, default=1) - 1:
        notes.append(f"Its first {first} files are not there.")
    if any(not (headers := read_headers(path)) or not headers.has_checksums for path in files.values()):
        notes.append("Some files have no checksums from the time of recording, so a changed value may go unseen.")
    Replay(run).check(problems.append)
    return " ".join([f"{len(files)} files, {'DAMAGED' if problems else 'whole'}.", *notes]), problems


def _damaged_files(run: Path) -> Iterator[str]:
    for read in (read_manifest_if_written, read_summary):
        try:
            read(run)
        except UserError as error:
            yield str(error)
    for path in sorted((run / FOLDER).glob(f"*{PACKED}")):
        with PackedFile(path) as file:
            if not file.is_whole():
                yield f"{path.name} does not match its checksums."


def _megabytes(run: Path) -> str:
    return f"{sum(path.stat().st_size for path in numbered_files(run).values()) / 1e6:,.1f}"


def _in_words(error: Exception, path: Path | None = None) -> str:
    if isinstance(error, OSError):
        return f"{path or error.filename}: {error.strerror}. Nothing is lost."
    return str(error)
