"""The window's process, seen from the run. Pickles go down its standard input, and lines of JSON come back."""

from __future__ import annotations

import json
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from ...views.window.layout import WindowLayout
from ...views.window.outbox import Outbox

PREFIX = "pulsegraph:"
"""What sets the window's own lines apart from whatever Qt prints."""

_GRACE_S = 1.0
_NO_X11 = "Qt lacks X11 libraries; on Debian install libxcb-cursor0, libxcb-icccm4 and libxcb-keysyms1"


class WindowProcess:
    """Starts the window and feeds it from a thread. `hear` gets what the operator asks for, on another thread."""

    def __init__(self, layout: WindowLayout, outbox: Outbox, on_message: Callable[[dict[str, Any]], object]) -> None:
        self.frames = 0
        """How many frames the window has drawn."""
        self._outbox = outbox
        self._on_message = on_message
        self._closing = False
        # A new interpreter, and not multiprocessing, which would run the user's script again. In a group of its own,
        # so that Ctrl-C reaches the run alone.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", str(__package__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            **apart,
        )
        self._threads = [
            threading.Thread(target=self._write, args=(self.process.stdin, layout), daemon=True),
            threading.Thread(target=self._listen, args=(self.process.stdout,), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        """End the window: by closing its input, or if it is frozen by force."""
        self._closing = True
        self._outbox.close()
        try:
            self.process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        for thread in self._threads:
            thread.join(_GRACE_S)

    def _write(self, pipe: IO[bytes], layout: WindowLayout) -> None:
        message: object = layout
        try:
            with suppress(OSError), pipe:
                while message is not None:
                    pipe.write(pickle.dumps(message))
                    pipe.flush()
                    message = self._outbox.take()
        except Exception as error:
            self._pass_on({"warn": f"the window cannot be sent a row: {error}."})
        finally:
            self._outbox.close()

    def _listen(self, pipe: IO[bytes]) -> None:
        printed: deque[str] = deque(maxlen=20)
        with pipe:
            for raw in pipe:
                noise, _, own = raw.decode(errors="replace").strip().partition(PREFIX + "{")
                if noise:
                    printed.append(noise)
                with suppress(ValueError):
                    message = json.loads("{" + own)
                    self.frames = message.get("frames", self.frames)
                    self._pass_on(message)
        self._outbox.close()
        status = self.process.wait()
        # Qt names a missing library first and gives general advice after it, while Python ends on the cause.
        cause = next((line for line in printed if line.startswith("qt.qpa")), printed[-1] if printed else "")
        cause = _NO_X11 if "xcb" in cause and "display" not in cause else cause
        ending = f"ended with status {status}" if status else "was closed"
        if status and cause:
            ending += f" ({cause[:300]})"
        self._pass_on({"warn": f"the window {ending}. The run goes on; Ctrl-C stops it."})

    def _pass_on(self, message: dict[str, Any]) -> None:
        if not self._closing:
            with suppress(RuntimeError):  # the event loop has closed
                self._on_message(message)
