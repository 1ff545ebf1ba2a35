"""Standard output and error that never make the process wait, whatever their reader does.

Ctrl-S, a stalled ssh link, a full pipe and a click in a Windows console all stop a write for as long as they last.
"""

from __future__ import annotations

import ctypes
import io
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TextIO

_MOST_WAITING = 1_000_000  # characters, beyond which the oldest are dropped
_LAST_WAIT_S = 5.0


class Relay(io.TextIOBase):
    """Takes text at once, and has a thread pass it on."""

    def __init__(self, target: TextIO) -> None:
        self._target = target
        self._terminal = target.isatty() and _takes_escapes(target)
        self._waiting: deque[str] = deque()
        self._size = self._dropped = 0
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._target.encoding

    @property
    def behind(self) -> bool:
        """Whether earlier text still waits. What would soon be out of date should then not be written."""
        return self._size > 0

    def isatty(self) -> bool:
        return self._terminal

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # by this, click tells a stream of text from one of bytes
            raise TypeError(f"write() takes text, not {type(text).__name__}")
        with self._changed:
            self._waiting.append(text)
            self._size += len(text)
            while self._size > _MOST_WAITING and len(self._waiting) > 1:
                oldest = self._waiting.popleft()
                self._size = self._size - len(oldest)
                self._dropped = self._dropped + oldest.count("\n")
            self._changed.notify_all()
            if self._thread is None:
                self._thread = threading.Thread(target=self._pass_on, name="pulsegraph output", daemon=True)
                self._thread.start()
        return len(text)

    def drain(self) -> bool:
        """Wait for the text to go out, but not for a reader that takes none. Returns whether it has."""
        with self._changed:
            while self._size:
                if not self._changed.wait(_LAST_WAIT_S):
                    return False
            self._thread = None
            self._changed.notify_all()
        return True

    def _pass_on(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._thread is not threading.current_thread())
                if not self._waiting:
                    return
                text = "".join(self._waiting)
                dropped = self._dropped
                self._dropped = 0
                self._waiting.clear()
            with suppress(OSError, ValueError):  # the terminal may be gone, and the run goes on
                if dropped:
                    self._target.write(f"\n({dropped} lines are left out, because nothing read them.)\n")
                self._target.write(text)
                self._target.flush()
            with self._changed:
                self._size -= len(text)
                self._changed.notify_all()


def behind() -> bool:
    """Whether standard error has yet to take what it was given."""
    return isinstance(sys.stderr, Relay) and sys.stderr.behind


@contextmanager
def unblocked() -> Iterator[None]:
    """Relay both streams, and what libraries such as liblsl write straight to standard error."""
    with ExitStack() as stack:
        for name, number in (("stderr", 2), ("stdout", 1)):
            stream = getattr(sys, name)
            if stream is not None and not isinstance(stream, Relay):
                stack.enter_context(_relayed(name, stream, number))
        yield


@contextmanager
def _relayed(name: str, stream: TextIO, number: int) -> Iterator[None]:
    """A real stream is written through a copy: at its exit, Python would wait for one that a thread is stuck in."""
    real = stream is getattr(sys, f"__{name}__")
    with suppress(OSError):
        stream.flush()
    target = os.fdopen(os.dup(number), "w", encoding=stream.encoding, errors="backslashreplace") if real else stream
    relay = Relay(target)
    setattr(sys, name, relay)
    try:
        with _native_errors(relay) if real and number == 2 else ExitStack():
            yield
    finally:
        setattr(sys, name, stream)
        if relay.drain() and real:
            with suppress(OSError):
                target.close()


@contextmanager
def _native_errors(relay: Relay) -> Iterator[None]:
    earlier = os.dup(2)  # Windows locks a descriptor while a write to it is stuck, so the relay's own will not do
    reading, writing = os.pipe()
    os.dup2(writing, 2)
    os.close(writing)

    def read() -> None:
        with os.fdopen(reading, encoding="utf-8", errors="replace") as lines:
            for line in lines:
                relay.write(line)

    reader = threading.Thread(target=read, name="pulsegraph native output", daemon=True)
    reader.start()
    try:
        yield
    finally:
        os.dup2(earlier, 2)
        os.close(earlier)
        reader.join(0.1)  # a child may still hold the pipe


if sys.platform == "win32":
    import msvcrt

    def _takes_escapes(console: Any) -> bool:
        """A Windows console draws in place only once it has been asked to."""
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(console.fileno()))
        mode = ctypes.c_ulong()
        kernel = ctypes.windll.kernel32
        return bool(kernel.GetConsoleMode(handle, ctypes.byref(mode)) and kernel.SetConsoleMode(handle, mode.value | 4))

else:

    def _takes_escapes(console: Any) -> bool:
        return True
