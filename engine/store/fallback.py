"""Where a run goes on when its folder is gone or has no room, and how it is found there again."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from .files import encode_json, write_durably
from .manifest import MOVED, UNREADABLE, VANISHED, Manifest, Move, moves_of
from .reading import MANIFEST, is_run_folder, manifest_saved_at, peek_manifest, run_folders_in

_VARIABLE = "PULSEGRAPH_RESCUE"
_SUFFIX = "-rescued"
_ENOUGH_BYTES = 50_000_000


def fallback_roots(folder: Path) -> list[Path]:
    """List the folders in which a replacement for a run's folder may be made, the best first.

    Args:
        folder: The run's folder.
    """
    roots = []
    if os.environ.get(_VARIABLE):
        roots.append(Path(os.environ[_VARIABLE]).absolute())
    roots.append(folder.absolute().parent)
    with suppress(RuntimeError):  # a service may have no home
        roots.append(Path.home())
    with suppress(OSError):
        roots.append(Path(tempfile.gettempdir()))
    return roots


def create_fallback_dirs(folder: Path) -> Iterator[Path]:
    """Make a new, empty folder in each of the `fallback_roots` in turn, beginning with those that have room.

    Each is made only when the iterator is asked for it.

    Args:
        folder: The run's folder. The new ones have its name, with `-rescued` at the end.
    """
    stem = re.sub(rf"{_SUFFIX}(-\d+)?$", "", folder.name) + _SUFFIX
    for root in sorted(fallback_roots(folder), key=lambda root: _free_bytes(root) < _ENOUGH_BYTES):
        mode = 0o777 if root == folder.absolute().parent else 0o700
        if made := _make_unused(root, stem, mode):
            yield made


def find_run(folder: Path, run_id: str | None) -> Path | None:
    """The folder that holds a run which began in `folder`, or None if it is gone. Without an id it has not begun."""
    if run_id is None or _holds(folder, run_id):
        return folder
    found = []
    for root in dict.fromkeys(fallback_roots(folder)):
        pattern = "*" if root == folder.parent else f"*{_SUFFIX}*"
        with suppress(OSError):
            found += [each for each in run_folders_in(root, pattern) if _holds(each, run_id)]
    return max(found, key=manifest_saved_at, default=None)


def relocate_run(folder: Path, run_id: str | None, backup: Manifest | None) -> tuple[Path, Move | None]:
    """The folder in which a run is to start again, with the move that its manifest does not yet list.

    A run that is nowhere to be found goes on from the `backup` of its manifest. It does so in a new folder, and never
    under its old name, which another run may have taken.
    """
    found = find_run(folder, run_id)
    how = MOVED
    if found is None:
        how = UNREADABLE if is_run_folder(folder) and not peek_manifest(folder) else VANISHED
        found = next(create_fallback_dirs(folder), folder)
        if backup and not is_run_folder(found):
            with suppress(OSError):
                write_durably(found / MANIFEST, encode_json(backup))
    if found == folder:
        return folder, None
    manifest = peek_manifest(found)
    moves = moves_of(manifest) if manifest else []
    if moves and moves[-1].after == str(found):
        return found, None
    time_s = manifest["duration_s"] if manifest else 0.0
    return found, Move(time_s, how, str(folder), str(found))


def _holds(folder: Path, run_id: str) -> bool:
    manifest = peek_manifest(folder)
    return manifest is not None and manifest.get("run_id") == run_id


def _make_unused(root: Path, stem: str, mode: int) -> Path | None:
    for number in count(1):
        path = root / (stem if number == 1 else f"{stem}-{number}")
        try:
            path.mkdir(mode)
        except FileExistsError:
            continue
        except OSError:
            break
        return path
    return None


def _free_bytes(root: Path) -> int:
    try:
        return shutil.disk_usage(root).free
    except OSError:
        return 0
