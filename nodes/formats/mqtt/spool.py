"""The messages that the broker has not yet acknowledged, and each topic's last `seq`, in an SQLite file."""

import os
import secrets
import sqlite3
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pulsegraph.engine import UserError

from .sequence_checkpoint import SequenceCheckpoint

_VERSION = 1
_MOST_MEMORY_BYTES = 8_000_000
_SETTINGS = """
    PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
    PRAGMA wal_autocheckpoint = 250; PRAGMA journal_size_limit = 1000000; PRAGMA cache_size = -256;
"""
_TABLES = f"""
    PRAGMA auto_vacuum = FULL; {_SETTINGS}
    BEGIN;
    CREATE TABLE IF NOT EXISTS messages (number INTEGER PRIMARY KEY, topic TEXT, payload BLOB);
    CREATE TABLE IF NOT EXISTS topics (topic TEXT PRIMARY KEY, seq INTEGER);
    CREATE TABLE IF NOT EXISTS run (id TEXT PRIMARY KEY);
    PRAGMA user_version = {_VERSION};
    COMMIT;
"""


class Message(NamedTuple):
    """One that waits. `number` counts through all topics."""

    number: int
    topic: str
    payload: bytes


class Spool:
    """A queue of at most `most_bytes`, which drops its oldest messages. While the disk fails, it goes on in memory.

    A message is stored before it is sent, or at least its `seq` is, so that a killed run never uses one twice.
    """

    _db: sqlite3.Connection

    def __init__(self, path: Path | None, most_bytes: float, resume: bool) -> None:
        self.size_bytes = self.dropped = 0
        self.trouble = ""
        """Why the latest write failed."""
        self._most_bytes = most_bytes
        self._unsaved: deque[Message] = deque()
        self._changed: dict[str, int] = {}
        self.unusable = ""
        """Why the file that was there cannot be read."""
        self._checkpoint = SequenceCheckpoint(path) if path else None
        self._stat: os.stat_result | None = None
        self._no_file = ""
        """Why there is none yet."""
        try:
            self._open(path, resume)
        except sqlite3.Error as error:
            if path and path.exists() and error.sqlite_errorname not in ("SQLITE_FULL", "SQLITE_IOERR_WRITE"):
                self.unusable = f"cannot use {path} ({error})"
            else:
                self._no_file = str(error)
            self._open(None, resume)
        except BaseException:
            if self._checkpoint:
                self._checkpoint.close(keep=True)
            raise

    @property
    def in_memory(self) -> bool:
        """Whether messages wait that the end of the process would lose."""
        return bool(self._unsaved or (self._no_file and len(self)))

    def follow(self, path: Path) -> None:
        """Be in this file. It is written anew if it was deleted, or could not be made before."""
        if self._checkpoint:
            self._checkpoint.follow(path)
        if self.unusable or (self._stat and path.exists() and os.path.samestat(path.stat(), self._stat)):
            return
        for ending in ("", "-wal", "-journal"):
            path.with_name(path.name + ending).unlink(missing_ok=True)
        try:
            db = _connect(path)
            try:
                db.executescript(_TABLES)
                self._db.backup(db)
            except sqlite3.Error:
                db.close()
                raise
        except sqlite3.Error as error:
            self._no_file = str(error)
        else:
            self._db.close()
            self._db = db
            self._stat = path.stat()
            self._no_file = ""

    def add(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Append payloads, which are JSON objects, giving each its topic's next `seq`."""
        for topic, body in messages:
            seq = self.seqs[topic] = self._changed[topic] = self.seqs.get(topic, 0) + 1
            self._last += 1
            self._unsaved.append(Message(self._last, topic, b'{"seq":%d,%b' % (seq, body[1:])))
            self.size_bytes += len(self._unsaved[-1].payload)
        while self.size_bytes > self._most_bytes:
            for message in self.oldest(100):
                if self.size_bytes > self._most_bytes:
                    self._forget(message)
                    self.dropped += 1
        self._save()
        if self.trouble and (held := sum(len(each.payload) for each in self._unsaved)) > _MOST_MEMORY_BYTES:
            while held > _MOST_MEMORY_BYTES:
                size = len(self._unsaved.pop().payload)
                held -= size
                self.size_bytes -= size
                self.dropped += 1
                self._last -= 1

    def __len__(self) -> int:
        return self._last - self._done

    def oldest(self, count: int) -> list[Message]:
        """The next messages to send, up to `count` of them."""
        query = "SELECT * FROM messages WHERE number > ? ORDER BY number LIMIT ?"
        saved = [Message(*row) for row in self._db.execute(query, (self._done, count))]
        return saved or list(islice(self._unsaved, count))

    def remove(self, messages: Iterable[Message]) -> None:
        """Forget what `oldest` gave, now that it has been sent."""
        for message in messages:
            if message.number > self._done:
                self._forget(message)
            else:
                self.dropped -= 1  # it was pushed out while on its way
        self._save()

    def close(self) -> None:
        """Leave the file for a later `resume`."""
        self._save()
        with suppress(sqlite3.Error):
            self._db.close()
        if self._checkpoint:
            self._checkpoint.close(keep=bool(self.trouble))

    def _open(self, path: Path | None, resume: bool) -> None:
        """Taking up a spool writes nothing, so that it works on a full disk."""
        self._db = _connect(path)
        try:
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version > _VERSION:
                raise UserError(f"cannot resume: {path} was written by a newer pulsegraph.")
            self._db.executescript(_SETTINGS if version else _TABLES)
            if version and not resume:
                self._db.executescript("DELETE FROM messages; DELETE FROM topics;")
            self._load(resume)
        except BaseException:
            self._db.close()
            raise
        self._stat = path.stat() if path else None

    def _load(self, resume: bool) -> None:
        checkpoint = self._checkpoint if resume else None
        stored = self._db.execute("SELECT id FROM run").fetchone()
        self.run_id: str = stored[0] if stored else (checkpoint and checkpoint.run_id) or secrets.token_hex(10)
        if not stored:
            with self._db:
                self._db.execute("INSERT INTO run VALUES (?)", [self.run_id])
        self.seqs: dict[str, int] = dict(self._db.execute("SELECT * FROM topics"))
        if checkpoint and checkpoint.run_id == self.run_id:
            self._changed = {topic: seq for topic, seq in checkpoint.seqs.items() if seq > self.seqs.get(topic, 0)}
            self.seqs |= self._changed
        if self._checkpoint:
            self._checkpoint.write(self.run_id, self.seqs)
        query = "SELECT min(number), max(number), sum(length(payload)) FROM messages"
        first, last, size_bytes = self._db.execute(query).fetchone()
        self._done: int = (first or 1) - 1
        self._last: int = last or 0
        self.size_bytes = size_bytes or 0

    def _forget(self, message: Message) -> None:
        self._done = message.number
        self.size_bytes -= len(message.payload)
        if self._unsaved and self._unsaved[0].number == message.number:
            self._unsaved.popleft()

    def _save(self) -> None:
        try:
            with self._db:
                self._db.execute("DELETE FROM messages WHERE number <= ?", [self._done])
                self._db.executemany("INSERT INTO messages VALUES (?, ?, ?)", self._unsaved)
                self._db.executemany("REPLACE INTO topics VALUES (?, ?)", self._changed.items())
        except sqlite3.Error as error:
            self.trouble = str(error)
        else:
            self.trouble = self._no_file
            self._unsaved.clear()
            self._changed.clear()
        if self.trouble and self._checkpoint:
            self._checkpoint.write(self.run_id, self.seqs)


def _connect(path: Path | None) -> sqlite3.Connection:
    db = sqlite3.connect(path or "")  # SQLite makes a temporary file for the empty name
    try:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
    except sqlite3.Error:
        db.close()
        raise
    return db
