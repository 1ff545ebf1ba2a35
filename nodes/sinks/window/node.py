"""The live window's node. The window itself is another process."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import AsyncNode, ManyIn, UserError, setting

from ...views.window import missing_extra, why_no_window
from ...views.window.layout import SLOW_S, describe
from ...views.window.outbox import Outbox, state_of
from .process import WindowProcess

_HEARTBEAT_S = 0.25


class Window(AsyncNode, type="window"):
    """Shows waveforms, current values, trends and the state of the run, in a process of its own.

    The run never waits for it. What a frozen window misses is missing from the picture alone.
    """

    pause_s = 0.025

    span_s: float = setting("How many seconds of the waveforms are in view at first.", 10.0, ge=0.5, le=120)
    note: str = setting("A notice that stands at the top of the window.", "")

    streams = ManyIn("The streams to show; usually `*`.", raw=True)

    child: WindowProcess | None = None
    watched_to_end = False
    """Whether the window was still open when the run ended."""
    _heartbeat_task: asyncio.Task[None] | None = None

    def setup(self) -> None:
        if problem := missing_extra():
            raise UserError(problem)

    def start(self) -> None:
        self._layout = describe(self.run, self.streams, self.span_s, self.note)
        self._outbox = Outbox(self._layout)
        self._open()

    def resume(self) -> None:
        # Reading days of beats would hold up the first sample, so only the slow streams get their past back.
        for reader in self.streams.events:
            spec = reader.spec
            whole = len(spec.columns) == len(spec.row._fields)  # a table holds no arrays
            if whole and (spec.fresh_s >= SLOW_S or spec.lasting):
                self._outbox.recall(reader.name, list(self.run.previous_rows(reader)))

    async def process(self) -> None:
        self._outbox.put(self.streams, state_of(self.run))

    async def shutdown(self) -> None:
        if self._heartbeat_task:
            self._heartbeat_task.cancel()
        if self.child:
            self.watched_to_end = self.child.process.poll() is None
            await self.in_thread(self.child.close)

    def details(self) -> dict[str, Any]:
        return {"frames": self.child.frames, "rows_not_shown": self._outbox.skipped} if self.child else {}

    def _open(self) -> None:
        problem = why_no_window()
        if not problem:
            loop = asyncio.get_running_loop()
            try:
                self.child = WindowProcess(
                    self._layout, self._outbox, lambda message: loop.call_soon_threadsafe(self._on_message, message)
                )
            except OSError as error:
                problem = f"The window's process did not start: {error.strerror}."
        if problem:
            self._outbox.close()
            self.warn(f"{problem} The run goes on without a window.")
        else:
            self._heartbeat_task = asyncio.create_task(self._send_heartbeats())

    async def _send_heartbeats(self) -> None:
        """Keep the window told of the time and the alarms while no data comes, which is when they matter most."""
        while True:
            await asyncio.sleep(_HEARTBEAT_S)
            if time.monotonic() - self._outbox.filled_at > _HEARTBEAT_S / 2:
                await self.process()

    def _on_message(self, message: Mapping[str, Any]) -> None:
        if "mark" in message:
            self.run.mark(message["mark"])
        elif "stop" in message:
            self.run.stop("from the window")
        elif "warn" in message:
            self.warn(message["warn"])
