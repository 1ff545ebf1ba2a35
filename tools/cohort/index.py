"""cohort.json, which says what a cohort wrote into its folder, and with which options."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph.engine import FORMAT_VERSION, UserError, atomic_replace
from pulsegraph.engine.store import encode_json, read_versioned

_FILE = "cohort.json"


class CohortIndex(NamedTuple):
    """The files that are still there, and the command's `graph`, `params`, `labs` and `outcomes`."""

    files: list[str]
    options: dict[str, Any]


def read_index(out: Path) -> CohortIndex:
    """It is empty for a folder that holds no cohort."""
    if not (out / _FILE).exists():
        return CohortIndex([], {})
    content = read_versioned(out / _FILE)
    files = content.get("files")
    options = content.get("options")
    if not (isinstance(files, list) and isinstance(options, dict)):
        raise UserError(f"{out / _FILE} is not as pulsegraph wrote it. Choose another --out folder.")
    present = (path.relative_to(out).as_posix() for path in (*out.glob("*.*"), *out.glob("figures/*.svg")))
    return CohortIndex(sorted(name for name in present if name in files), options)


def write_index(out: Path, files: Iterable[str], options: Mapping[str, Any]) -> None:
    """Replace it."""
    content = encode_json({"format_version": FORMAT_VERSION, "files": sorted(set(files)), "options": options})
    write_bytes(out / _FILE, content)


def write_bytes(path: Path, content: bytes) -> None:
    """Replace one of a cohort's files in one step."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_replace(path) as partial:
            partial.write_bytes(content)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}.") from None
