"""Finds runs' folders, and reads their JSON files. Every file is checked for its version and its form here."""

import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ..errors import UserError
from ..jsonable import to_jsonable
from .files import encode_json, write_durably
from .manifest import FORMAT_VERSION, InputDetails, Manifest

MANIFEST = "run.json"
SUMMARY = "summary.json"
STATE = "state.json"

_REMEDIES = {
    MANIFEST: "Restore it from a copy, or go on in another folder. A recording beside it can still be replayed.",
    SUMMARY: "Restore it from a copy, or delete it: the tables do not depend on it.",
}


class DamagedFile(UserError):
    """One of a run's JSON files is not as pulsegraph wrote it."""

    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(path, problem)
        self.path = path
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.path} is damaged: {self.problem}. {_REMEDIES.get(self.path.name, '')}".rstrip()


def is_run_folder(folder: Path) -> bool:
    """Whether a run has begun in a folder."""
    return (folder / MANIFEST).is_file()


def has_summary(folder: Path) -> bool:
    """Whether the run in a folder has ended and left its results."""
    return (folder / SUMMARY).is_file()


def run_folders_in(parent: Path, pattern: str = "*") -> list[Path]:
    """The runs' folders directly inside a folder whose names match a pattern, in order."""
    return sorted(path.parent for path in parent.glob(f"{pattern}/{MANIFEST}"))


def run_folder_of(path: Path) -> Path | None:
    """The folder that a user means, who may have named one of its JSON files. None if it is no run's."""
    if path.name in (MANIFEST, SUMMARY):
        return path.parent
    return path if is_run_folder(path) else None


def manifest_saved_at(folder: Path) -> float:
    """When run.json was last written, as a Unix time. 0 if there is none."""
    return _modified_at(folder / MANIFEST)


def summary_saved_at(folder: Path) -> float:
    """When summary.json was written, as a Unix time. 0 if there is none."""
    return _modified_at(folder / SUMMARY)


def read_manifest(folder: Path) -> Manifest:
    """Read run.json. Raises UserError if it is absent, damaged or of a newer format."""
    path = folder / MANIFEST
    if not path.is_file():
        problem = f"has no {MANIFEST}" if folder.is_dir() else "is not a folder"
        raise UserError(f"{folder} {problem}. Name the folder that a run wrote its results to.")
    content = read_versioned(path)
    if problem := type_mismatch(content, Manifest):
        raise DamagedFile(path, problem)
    for name, details in content["sources"].items():
        is_input = content["graph"]["nodes"].get(name, {}).get("type") == "input"
        if is_input and (problem := type_mismatch(details, InputDetails, f"sources.{name}")):
            raise DamagedFile(path, problem)
    manifest: Manifest = to_jsonable(content)  # version 0.1 could leave a password in it
    return manifest


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Replace the run.json of a run that has ended. Raises OSError."""
    write_durably(folder / MANIFEST, encode_json(manifest))


def read_manifest_if_written(folder: Path) -> Manifest | None:
    """Like `read_manifest`, but None if there is no run, or one that was killed before it could write anything."""
    path = folder / MANIFEST
    if not path.is_file() or not path.stat().st_size:
        return None
    return read_manifest(folder)


def peek_manifest(folder: Path) -> Manifest | None:
    """Like `read_manifest`, but None instead of any error. For a caller that only watches a folder."""
    with suppress(UserError, OSError):
        return read_manifest(folder)
    return None


def read_summary(folder: Path) -> dict[str, Any]:
    """Read summary.json, which is empty until the run has ended. Raises UserError if it is damaged or newer."""
    path = folder / SUMMARY
    return read_versioned(path) if path.is_file() else {}


def read_summary_file(path: Path) -> dict[str, Any]:
    """Read the summary that a user names, by its own path or by its folder. Raises UserError, also if it is absent."""
    return read_versioned(path if path.is_file() else path / SUMMARY)


def peek_summary(folder: Path) -> dict[str, Any]:
    """Each node's results by the node's name. Empty if summary.json cannot be read."""
    with suppress(UserError, OSError):
        return {name: found for name, found in read_summary(folder).items() if name != "format_version"}
    return {}


def read_versioned(path: Path) -> dict[str, Any]:
    """Read a JSON object whose `format_version` this release knows."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise DamagedFile(path, f"it is not JSON ({error})") from None
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise DamagedFile(path, "it has no format_version, so it may be another program's")
    if content["format_version"] > FORMAT_VERSION:
        raise UserError(f"{path} has format version {content['format_version']}, which needs a newer pulsegraph.")
    return content


def type_mismatch(data: Any, expected: Any, place: str = "") -> str:
    """Say where JSON data first differs from a type. Empty if it fits. `place` is where the data lies in its file."""
    try:
        _adapter(expected).validate_python(data, strict=True)
    except ValidationError as failure:
        error = failure.errors()[0]
        where = ".".join(str(part) for part in (place, *error["loc"]) if part != "")
        if error["type"] == "missing":
            return f"{where} is missing"
        reason = error["msg"].removeprefix("Value error, ")
        return f"{where} is wrong ({reason[0].lower()}{reason[1:]})"
    return ""


@cache
def _adapter(expected: Any) -> TypeAdapter[Any]:
    return TypeAdapter(expected)


def _modified_at(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0.0
