"""Markers that the operator types in the terminal during a run."""

import asyncio
import codecs
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pulsegraph.engine import RunContext
from pulsegraph.nodes.views.labels import clock

_POLL_S = 0.1
_LONGEST = 500
_SPECIAL_KEY = re.compile(r"\x1b(?:\[[0-9;]*[A-Za-z~]|O.)")


class TypedMarkers:
    """A line editor. Enter puts the text on the timeline, or a numbered marker if there is none; Esc drops it."""

    def __init__(self, run: RunContext) -> None:
        self.text = ""
        self.changed = asyncio.Event()
        self._run = run
        self._count = 0

    async def listen(self, echo: bool) -> None:
        """Take keys until cancelled. Without a terminal, input is left to whoever else may want it."""
        while not (self._run.live or self._run.realtime):  # a sink may ask for real time as the run is set up
            await asyncio.sleep(1.0)
        with suppress(OSError, ValueError):  # the terminal may go away, and the run must not
            if sys.stdin is not None and sys.stdin.isatty():
                with _keyboard(echo) as read:
                    _say("Type a marker and press Enter to put it on the timeline. Ctrl-C ends the run.")
                    while True:
                        await asyncio.sleep(_POLL_S)
                        self.press(read())

    def press(self, keys: str) -> None:
        """Take some keys."""
        for key in _SPECIAL_KEY.sub("", keys.replace("\r\n", "\n")):
            if key in "\r\n":
                self._enter()
            elif key in "\b\x7f":
                self.text = self.text[:-1]
            elif key in "\x1b\x15":
                self.text = ""
            elif key.isprintable():
                self.text = (self.text + key)[:_LONGEST]
            self.changed.set()

    def _enter(self) -> None:
        run = self._run
        text = self.text.strip()
        self.text = ""
        if not run.time_s:
            _say("There is no data yet, so that marker was not set.")
            return
        self._count += 1
        text = text or f"marker {self._count}"
        run.mark(text)
        _say(f"marker: [{clock(run.timeline.now() or run.time_s)}] {text}")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _keyboard(echo: bool) -> Iterator[Callable[[], str]]:
        def read() -> str:
            keys = ""
            while msvcrt.kbhit():
                key = msvcrt.getwch()
                if echo and sys.stdout.isatty():  # getwche would wait for a console that is paused
                    print(key, end="", flush=True)
                # An arrow or a function key comes as two codes, of which the first is also the letter à.
                if key == "\x00" or (key == "\xe0" and msvcrt.kbhit()):
                    msvcrt.getwch()
                else:
                    keys += key
            return keys

        yield read

else:
    import select
    import termios

    @contextmanager
    def _keyboard(echo: bool) -> Iterator[Callable[[], str]]:
        terminal = sys.stdin.fileno()
        decode = codecs.getincrementaldecoder(sys.stdin.encoding)("ignore").decode

        def ours() -> bool:
            """A background job that touches its terminal is suspended, and the recording with it."""
            try:
                return os.tcgetpgrp(terminal) == os.getpgrp()
            except OSError:
                return True  # no controlling terminal, so no job control

        def read() -> str:
            return decode(os.read(terminal, 1024)) if ours() and select.select([terminal], [], [], 0)[0] else ""

        saved = termios.tcgetattr(terminal) if not echo and ours() else None
        if saved:
            mode = termios.tcgetattr(terminal)
            mode[3] &= ~(termios.ICANON | termios.ECHO)
            mode[6][termios.VMIN] = 1
            mode[6][termios.VTIME] = 0
            termios.tcsetattr(terminal, termios.TCSANOW, mode)
        try:
            yield read
        finally:
            if saved and ours():
                with suppress(termios.error):
                    termios.tcflush(terminal, termios.TCIFLUSH)
                    termios.tcsetattr(terminal, termios.TCSANOW, saved)  # any other way waits for a paused terminal
