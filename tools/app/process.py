"""A command in a process of its own, which goes on when the window is closed or killed."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from pulsegraph.engine import UserError
from pulsegraph.nodes.views.terminal import printable

_SHOWN_BYTES = 6000


def start_detached(words: Sequence[str], log: IO[bytes] | int) -> subprocess.Popen[bytes]:
    """Start `pulsegraph` where neither Ctrl-C nor a closed terminal reaches it."""
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    command = [sys.executable, "-P", "-m", "pulsegraph.tools", *words]
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    try:
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment, **apart)
    except (OSError, ValueError) as error:
        raise UserError(f"the process did not start: {error}.") from None


class Process:
    """What it prints goes to a temporary file, since a pipe would break with the window."""

    def __init__(self, words: Sequence[str]) -> None:
        try:
            with tempfile.NamedTemporaryFile(prefix="pulsegraph-", suffix=".log", delete=False) as log:
                self._log = Path(log.name)
                self.child = start_detached(words, log)
        except OSError as error:
            raise UserError(f"cannot write a temporary file: {error.strerror}.") from None
        self._said = ""

    def look(self) -> tuple[int | None, str]:
        """The exit status once it has ended, and the last that it has printed."""
        status = self.child.poll()
        with suppress(OSError):
            with self._log.open("rb") as log:
                log.seek(max(self._log.stat().st_size - _SHOWN_BYTES, 0))
                self._said = printable(log.read().decode("utf-8", "replace")).strip()
            if status is not None:
                self._log.unlink()
        return status, self._said
