"""Every channel of an input, moving, before a run begins."""

from __future__ import annotations

import asyncio
import threading
from collections import deque
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QFrame, QScrollArea

from pulsegraph.engine import AsyncNode, Floats, Graph, ManyIn, UserError
from pulsegraph.nodes.views.window import theme
from pulsegraph.nodes.views.window.layout import WindowLayout, describe
from pulsegraph.nodes.views.window.outbox import Outbox, state_of
from pulsegraph.nodes.views.window.waves import Waves

from .widgets import Note

_SPAN_S = 6.0
_MOST_CHANNELS = 64
_LANE_HEIGHT = 52
_FRAME_MS = 50
_CLOSING_S = 10.0


class PreviewReader:
    """Reads an input on a thread, at its true speed, and keeps nothing. It begins once `earlier` has let go."""

    def __init__(self, settings: Mapping[str, Any], earlier: PreviewReader | None) -> None:
        self.shown: tuple[WindowLayout, Outbox] | None = None
        self._problem = ""
        self._stopping = threading.Event()
        self._nodes: list[Any] = []
        self._thread = threading.Thread(target=self._read, args=(settings, earlier), daemon=True)
        self._thread.start()

    @property
    def words(self) -> str:
        """What is wrong, or what the input is waiting for."""
        said = [text for node in self._nodes for text in (node.status, *list(node.alarms.values()))]
        return self._problem or " ".join(filter(None, said))

    def stop(self) -> None:
        """Ask it to end."""
        self._stopping.set()

    def wait(self) -> None:
        """Until the device is free, as a serial port must be before the run can open it."""
        self._thread.join(_CLOSING_S)

    def _read(self, settings: Mapping[str, Any], earlier: PreviewReader | None) -> None:
        if earlier:
            earlier.wait()
        if not self._stopping.is_set():
            try:
                asyncio.run(self._run(settings))
            except UserError as error:
                self._problem = "\n".join(mistake.gist for mistake in error.mistakes)

    async def _run(self, settings: Mapping[str, Any]) -> None:
        watch = self

        class PreviewSink(AsyncNode):
            pause_s = _FRAME_MS / 2000
            streams = ManyIn(raw=True)

            def start(self) -> None:
                layout = describe(self.run, self.streams, _SPAN_S, "", _MOST_CHANNELS)
                self._outbox = Outbox(layout)
                watch.shown = layout, self._outbox

            async def process(self) -> None:
                self._outbox.put(self.streams, state_of(self.run))

        runner = Graph().add("source", "input", **settings).add("preview", PreviewSink, "source").prepare(realtime=True)
        self._nodes = runner.context.nodes
        running = asyncio.create_task(runner.execute())
        while not running.done():
            await asyncio.wait([running], timeout=0.1)
            if self._stopping.is_set():
                runner.context.stop("the preview has ended")
        self._problem = " ".join(error["message"] for error in running.result().info["errors"])


class Preview(QScrollArea):
    """The waveforms of one input at a time."""

    opened = Signal()
    moved = Signal(float)
    """With the seconds of signal that have come."""

    def __init__(self) -> None:
        super().__init__()
        self.watch: PreviewReader | None = None
        self.waves: Waves | None = None
        self.note = Note(colour=theme.WARNING)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self._blank("Choose a device or a file to see its channels.")
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._frame)

    @property
    def channels(self) -> list[str]:
        """Empty until the input has answered."""
        return [trace.info.name for trace in self.waves.traces] if self.waves else []

    def show_input(self, settings: Mapping[str, Any]) -> None:
        """Turn to another input."""
        self.stop()
        self.watch = PreviewReader(settings, self.watch)
        self._blank("Opening…")
        self._timer.start()

    def stop(self) -> None:
        """Let go of the input. The picture stays."""
        self._timer.stop()
        if self.watch:
            self.watch.stop()

    def samples(self, last_s: float) -> dict[str, tuple[Floats, float]]:
        """Each channel's newest values, with its rate."""
        assert self.waves
        end_s = self.waves.end_s
        return {
            trace.info.name: (trace.samples.between(end_s - last_s, end_s)[1].copy(), trace.info.rate_hz)
            for trace in self.waves.traces
        }

    def annotate(self, words: Mapping[str, tuple[str, str]]) -> None:
        """Put a text in a colour beside some channels."""
        if not self.waves:
            return
        for trace in self.waves.traces:
            text, colour = words.get(trace.info.name, ("", theme.MUTED))
            theme.paint(trace.state, colour, text)

    def _blank(self, text: str) -> None:
        self.waves = None
        self._waiting = theme.label(text, colour=theme.MUTED)
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setWidget(self._waiting)

    def _frame(self) -> None:
        assert self.watch
        self.note.say(self.watch.words)
        if not self.watch.shown:
            self._waiting.setText("" if self.watch.words else "Opening…")
            return
        layout, outbox = self.watch.shown
        if not self.waves:
            self.waves = Waves(layout, deque())
            self.waves.widget.setMinimumHeight(_LANE_HEIGHT * len(layout.traces) + 30)
            self.setWidget(self.waves.widget)
            self.opened.emit()
        if packet := outbox.take(wait=False):
            for signal, pieces in packet.pieces.items():
                self.waves.add_samples(signal, pieces)
            self.waves.draw(packet.state.now_s)
            self.moved.emit(packet.state.now_s)
