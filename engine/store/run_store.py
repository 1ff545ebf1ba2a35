"""A run's folder as the run itself uses it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import UserError
from .files import encode_json
from .folder import LockedFolder
from .manifest import Manifest, Move
from .markers import MarkerRequest, take_marker_requests, take_stop_request
from .reading import MANIFEST, STATE, SUMMARY, read_manifest_if_written
from .state import SavedState


class Requests(NamedTuple):
    """What a look into the folder has found."""

    markers: list[MarkerRequest]
    stop: bool
    manifest_removed: bool


class PreviousTables:
    """The tables from before an outage, by their streams."""

    def __init__(self) -> None:
        self.missed: set[object] = set()
        """The streams whose rows were asked for, and that have no table."""
        self._readers: dict[object, Callable[[], Iterator[Any]]] = {}

    def offer(self, stream: object, rows: Callable[[], Iterator[Any]], whole: bool) -> None:
        """Note how to read a stream's table. A table with all the columns replaces any other."""
        if whole or stream not in self._readers:
            self._readers[stream] = rows

    def read(self, stream: object) -> Iterator[Any]:
        """The rows of a stream's table."""
        if stream not in self._readers:
            self.missed.add(stream)
            return iter(())
        return self._readers[stream]()


class RunStore:
    """Without a folder it keeps everything in memory. `RunContext` describes the attributes that nodes see.

    The methods that write do nothing unless the folder is locked. They block, and any thread may call them.
    """

    def __init__(
        self, folder: Path | None, graph: str, present_s: Callable[[], float], warn: Callable[[str], None]
    ) -> None:
        self.folder = folder
        self.name = folder.resolve().name if folder else graph
        self.run_id = os.urandom(10).hex()
        self.moves: list[Move] = []
        self.reopened = False
        self.interrupted_s: float | None = None
        self.resumed_s: float | None = None
        self.previous_manifest: Manifest | None = None
        self.previous_tables = PreviousTables()
        self.state = SavedState(warn)
        self._present_s = present_s
        self._claimed: set[str] = set()
        self._locked: LockedFolder | None = None
        self._moves_announced = 0

    @property
    def is_locked(self) -> bool:
        return self._locked is not None

    def lock(self, reserve_space: bool, resume: bool) -> None:
        """Make the folder, and become its only writer. Raises FolderBusy if it has one."""
        assert self.folder
        seen = None
        if resume:
            with suppress(OSError):
                seen = self.folder.stat()
            read_manifest_if_written(self.folder)  # another program's folder is refused before it gets a lock file
        self._locked = LockedFolder(self.folder, self._record_move, reserve_space, seen)

    def unlock(self) -> None:
        """Let another run have the folder."""
        locked = self._locked
        self._locked = None
        if locked:
            locked.close()

    def claim(self, name: str) -> Path:
        """Reserve a name for one writer, unless an earlier run has a file of that name."""
        if name in ("", ".", "..") or any(sign in name for sign in "/\\:\0"):
            raise UserError(f"{name!r} is not a plain file name.")
        if name.casefold() in self._claimed:
            raise UserError(f"{name!r} is already written by something else in this graph. Choose another name.")
        self._claimed.add(name.casefold())
        path = (self.folder or Path()) / name
        if self.folder is not None and not self.reopened and path.exists():
            other = ", or go on with that run by --resume" if name == MANIFEST else ""
            raise UserError(f"{path} exists, and a run never overwrites results. Choose another --out folder{other}.")
        return path

    def claim_own_files(self) -> None:
        """Reserve the names of the JSON files, before any node can."""
        for name in (MANIFEST, SUMMARY, STATE):
            self.claim(name)

    def path_of(self, name: str) -> Path:
        """Where a file belongs now."""
        if self._locked:
            return self._locked.locate() / name
        return (self.folder or Path()) / name

    def begin_new_run(self) -> None:
        """Make an empty run.json. A short run may have come and gone in the folder since the names were claimed."""
        try:
            self.path_of(MANIFEST).touch(exist_ok=False)
        except OSError as error:
            raise UserError(f"cannot write results to {self.folder}: {error.strerror}.") from None

    def cancel_new_run(self) -> None:
        """Undo `begin_new_run`."""
        if self._locked:
            self._locked.remove(MANIFEST)

    def remove_outdated_files(self) -> None:
        """In a resumed run: what is out of date must not outlive a second crash."""
        if self._locked:
            self._locked.remove(SUMMARY)
            if not self.state:
                self._locked.remove(STATE)

    def save_manifest(self, manifest: Manifest) -> None:
        """Replace run.json. Raises OSError."""
        self._save(MANIFEST, manifest)

    def save_summary(self, summary: dict[str, Any]) -> None:
        """Replace summary.json. Raises OSError."""
        self._save(SUMMARY, summary)

    def save_state(self, content: dict[str, Any]) -> None:
        """Replace state.json with what `state.content` gave. Raises OSError."""
        self._save(STATE, content)

    def take_requests(self) -> Requests:
        """Take what other processes have left in the folder. Raises OSError."""
        assert self._locked
        folder = self._locked.locate()
        manifest_removed = not (folder / MANIFEST).exists()
        return Requests(take_marker_requests(folder), take_stop_request(folder), manifest_removed)

    def restore_moves(self, moves: list[Move]) -> None:
        """Put the moves from before an outage first. The user has been told of those."""
        self.moves[:0] = moves
        self._moves_announced = len(moves)

    def take_new_moves(self) -> list[Move]:
        """The moves of which the user has yet to be told."""
        new = self.moves[self._moves_announced :]
        self._moves_announced += len(new)
        return new

    def _save(self, name: str, data: Any) -> None:
        if self._locked:
            self._locked.save(name, encode_json(data))

    def _record_move(self, how: str, before: Path, after: Path) -> None:
        self.folder = after
        self.moves.append(Move(self._present_s(), how, str(before), str(after)))
