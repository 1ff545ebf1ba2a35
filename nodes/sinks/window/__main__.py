"""The window's process. It ends when its standard input does, so it never outlives the run."""

import json
import os
import pickle
import queue
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from PySide6.QtCore import Qt, QTimer

from ...views.window import theme
from ...views.window.outbox import Packet
from ...views.window.view import View
from .process import PREFIX

_FRAME_MS = 25  # a frame that also redraws a trend misses a beat of the timer, and 30 a second must remain


def send(message: dict[str, Any]) -> None:
    """Send the run a line."""
    with suppress(OSError):
        print(PREFIX + json.dumps(message), flush=True)


def receive(packets: queue.Queue[Packet]) -> None:
    """Pass packets on. While the queue is full the pipe fills, and the run's outbox takes the strain."""
    try:
        while True:
            packets.put(pickle.load(sys.stdin.buffer))
    except EOFError:
        os._exit(0)
    except Exception as error:
        print(f"{type(error).__name__}: {error}", flush=True)
        os._exit(1)


def main() -> None:
    """Show the window until it is closed or the run ends."""
    if hasattr(os, "nice"):
        os.nice(5)
    application = theme.application()
    view = View(pickle.load(sys.stdin.buffer), send)
    packets: queue.Queue[Packet] = queue.Queue(4)
    threading.Thread(target=receive, args=(packets,), daemon=True).start()

    def frame() -> None:
        for _ in range(packets.qsize()):
            view.take(packets.get())
        view.draw(time.monotonic())

    frames = QTimer()
    reports = QTimer()
    frames.setTimerType(Qt.TimerType.PreciseTimer)
    frames.timeout.connect(frame)
    frames.start(_FRAME_MS)
    reports.timeout.connect(lambda: send({"frames": view.frames}))
    reports.start(250)
    if application.platformName() != "offscreen":
        view.resize(view.size().boundedTo(view.screen().availableSize() * 0.95))
    view.show()
    os._exit(application.exec())  # a normal exit would wait for the thread that is reading


if __name__ == "__main__":
    main()
