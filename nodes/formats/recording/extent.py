"""What run.json knows of the recording beside it. Only that can tell that the end of a recording is missing."""

from pathlib import Path
from typing import NamedTuple

from pulsegraph.engine.store import peek_manifest


class RecordedExtent(NamedTuple):
    """How much had been recorded when run.json was last written. The defaults are for a recording without one."""

    files: int = 0
    last_size: int = 0
    """Of the last of those files, in bytes."""
    duration_s: float = 0.0
    has_ended: bool = False
    """Whether the run closed its files, so that it left no write unfinished."""
    first_file: int = 1
    """The run itself has removed those before it."""


def read_extent(folder: Path) -> RecordedExtent:
    """Call it before the files are listed, since a run may still be adding to them."""
    manifest = peek_manifest(folder)
    if manifest is None:
        return RecordedExtent()
    details = next((each for each in manifest["details"].values() if "files_removed" in each), {})
    files = details.get("files")
    last_size = details.get("last_file_bytes")
    first_file = details.get("first_file")
    return RecordedExtent(
        files if isinstance(files, int) else 0,
        last_size if isinstance(last_size, int) else 0,
        manifest["duration_s"],
        manifest["status"] != "running",
        first_file if isinstance(first_file, int) else 1,
    )
