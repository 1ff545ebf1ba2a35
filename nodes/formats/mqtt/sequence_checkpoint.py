"""A note of each topic's last `seq` that can still be written on a full disk, because its room was taken early."""

import json
import os
from contextlib import suppress
from io import FileIO
from pathlib import Path

_BYTES = 8192


class SequenceCheckpoint:
    """Lies beside a spool. It does what it can, and raises nothing."""

    def __init__(self, spool: Path) -> None:
        self.run_id: str | None = None
        self.seqs: dict[str, int] = {}
        self._file: FileIO | None = None
        self.follow(spool)
        with suppress(OSError, ValueError, TypeError):
            self.run_id, self.seqs = json.loads(self._path.read_bytes())

    def follow(self, spool: Path) -> None:
        """Be beside a spool that may have moved."""
        self._path = spool.with_name(f".{spool.name}.seq")
        with suppress(OSError):
            if not self._in_place():
                self.close(keep=True)
                self._path.touch()
                self._file = FileIO(self._path, "r+")
            assert self._file
            self._file.write(b" " * max(_BYTES - self._file.seek(0, os.SEEK_END), 0))

    def write(self, run_id: str, seqs: dict[str, int]) -> None:
        """Replace the note. It never gets shorter than it was."""
        if self._file:
            with suppress(OSError):
                self._file.seek(0)
                self._file.write(json.dumps([run_id, seqs]).encode().ljust(_BYTES))

    def close(self, keep: bool) -> None:
        """Let go of the file."""
        remove = not keep and self._in_place()
        if self._file:
            self._file.close()
            self._file = None
        if remove:
            with suppress(OSError):
                self._path.unlink()

    def _in_place(self) -> bool:
        with suppress(OSError):
            return self._file is not None and os.path.samestat(self._path.stat(), os.fstat(self._file.fileno()))
        return False
