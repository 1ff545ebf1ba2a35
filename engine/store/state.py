"""state.json: the little that nodes need to remember through an outage."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from .manifest import FORMAT_VERSION
from .reading import STATE, DamagedFile, read_versioned, type_mismatch

_DAMAGED_COPY = f"{STATE}.damaged"


class SavedState:
    """Damage here is never a reason to stop recording. What cannot be read is left out, with a warning."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.on_change: Callable[[], object] | None = None
        self._warn = warn
        self._entries: dict[str, Any] = {}
        self._unchecked: set[str] = set()
        """The entries that are still as they were read from the file."""
        self._path = Path(STATE)

    def __bool__(self) -> bool:
        return bool(self._entries)

    def content(self) -> dict[str, Any]:
        """What the file should hold."""
        return {"format_version": FORMAT_VERSION, "nodes": dict(self._entries)}

    def read(self, folder: Path) -> None:
        """Take over the entries of the file in a folder, if there is one."""
        self._path = folder / STATE
        if not self._path.is_file():
            return
        try:
            entries = read_versioned(self._path).get("nodes")
        except DamagedFile as damage:
            self._report(damage.problem, "all that it held")
            return
        if isinstance(entries, dict):
            self._entries = entries
            self._unchecked = set(entries)
        else:
            self._report("nodes is missing", "all that it held")

    def save(self, name: str, data: Any) -> None:
        """Replace one entry."""
        self._entries[name] = deepcopy(data)
        self._unchecked.discard(name)
        if self.on_change:
            self.on_change()

    def load(self, name: str, expected: Any) -> Any:
        """One entry, or None. One from the file that does not have the `expected` type is dropped."""
        if expected is not None and name in self._unchecked:
            self._unchecked.remove(name)
            if problem := type_mismatch(self._entries[name], expected, name):
                del self._entries[name]
                self._report(problem, "that entry")
        return self._entries.get(name)

    def _report(self, problem: str, lost: str) -> None:
        advice = "Check the markers, and that each device is the right one."
        with suppress(OSError):
            shutil.copyfile(self._path, self._path.with_name(_DAMAGED_COPY))
            advice += f" The file is kept as {_DAMAGED_COPY}."
        self._warn(f"{self._path} is damaged: {problem}. The run goes on without {lost}. {advice}")
