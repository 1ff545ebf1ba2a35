"""Lets the user and the system end a run cleanly."""

from __future__ import annotations

import asyncio
import ctypes
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

# The events of a Windows console.
_CLOSE = 2
_SHUTDOWN = 6

_MOST_CLOSING_S = 20.0


@contextmanager
def stop_on_signals(stop: Callable[[str], object]) -> Iterator[None]:
    """In a `with` block on the event loop: let Ctrl-C, SIGTERM and a closed terminal stop a run cleanly.

    A third Ctrl-C ends the process at once.

    Args:
        stop: The function to call with the signal's name. As a rule it is `runner.context.stop`.
    """
    loop = asyncio.get_running_loop()
    presses = 0

    def handle(number: int, _frame: FrameType | None) -> None:
        nonlocal presses
        if number == signal.SIGINT:
            presses += 1
        if presses >= 3:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            signal.raise_signal(signal.SIGINT)
        loop.call_soon_threadsafe(stop, signal.Signals(number).name)

    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # Under nohup a hang-up is meant to change nothing.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        with _on_closed_console(lambda: loop.call_soon_threadsafe(stop, "SIGHUP")):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


if sys.platform == "win32":
    _listeners: list[Callable[[], object]] = []

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
    def _hear_console(event: int) -> bool:
        """Windows ends the process as soon as this returns, or else 5 s after the console was closed."""
        if event not in (_CLOSE, _SHUTDOWN) or not _listeners:
            return False
        for listener in list(_listeners):
            with suppress(RuntimeError):  # its loop has closed
                listener()
        time.sleep(_MOST_CLOSING_S)
        return True

    @contextmanager
    def _on_closed_console(listener: Callable[[], object]) -> Iterator[None]:
        # The handler that was added last is asked first, and so before the C library's, which returns at once.
        for add in (False, True):
            ctypes.windll.kernel32.SetConsoleCtrlHandler(_hear_console, add)
        _listeners.append(listener)
        try:
            yield
        finally:
            _listeners.remove(listener)

else:

    @contextmanager
    def _on_closed_console(listener: Callable[[], object]) -> Iterator[None]:
        yield
