"""A graph's window in this process and on no screen, for pictures and tests."""

from __future__ import annotations

import gc
import weakref
from copy import copy
from pathlib import Path

from PySide6.QtGui import QFontDatabase

from pulsegraph.engine import Graph

from ...beats.reasons import Reason
from ...views.window import theme
from ...views.window.layout import WindowLayout
from ...views.window.outbox import Packet
from ...views.window.view import View
from .node import Window

_LAST_BEAT_S = 2.0
_CUT = (Reason.GAP, Reason.NO_NEXT_BEAT)
_held: list[View] = []
"""Left to Python's collector, a window may be freed on any thread, and then Qt can end the process."""


def run_offscreen(graph: Graph, duration_s: float | None, size: tuple[int, int]) -> View:
    """The window as it stands at the end of a run. Raises what a panel raised."""
    application = theme.application("-platform", "offscreen")
    _add_font()
    _free_unused()
    views: list[View] = []

    class Offscreen(Window):
        def _open(self) -> None:
            views.append(View(self._layout, self._on_message))
            _held.append(views[0])

        async def process(self) -> None:
            await super().process()
            if packet := self._outbox.take(wait=False):
                views[0].take(_without_cut_beats(packet, self._layout))

    windows = [entry.name for entry in graph.entries() if entry.type == Window.type_name]
    for name in windows:
        graph = graph.with_class(name, Offscreen)
    if not windows:
        graph = copy(graph).add("window", Offscreen, "*")
    graph.run(collect=(), duration_s=duration_s, log=False)
    view = views[0]
    view.resize(*size)
    view.show()
    for _ in range(2):  # the first pass settles the sizes that the second draws for
        application.processEvents()
        view.draw(view.state.at, everything=True)
    application.processEvents()
    if view.failures:
        raise view.failures[0]
    return view


def _add_font() -> None:
    """Offscreen on Windows, Qt finds no font, and would draw a wide box for each letter."""
    if not QFontDatabase.families():
        from matplotlib import get_data_path

        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            QFontDatabase.addApplicationFont(str(Path(get_data_path(), "fonts", "ttf", name)))


def _free_unused() -> None:
    """Free, on this thread, the earlier windows that nothing else refers to."""
    earlier = [weakref.ref(view) for view in _held]
    _held.clear()
    if earlier:
        gc.collect()
    _held.extend(view for each in earlier if (view := each()) is not None)


def _without_cut_beats(packet: Packet, layout: WindowLayout) -> Packet:
    """The end of a run cuts its last beat short. The picture is of a run that goes on, where it is still to come."""
    for stream in layout.streams:
        if "reason" in stream.fields and layout.length_s:
            rows = packet.rows.get(stream.name, [])
            reason = stream.fields.index("reason")
            while rows and rows[-1][0] > layout.length_s - _LAST_BEAT_S and _is_cut(rows[-1][reason]):
                rows.pop()
    return packet


def _is_cut(reason: str) -> bool:
    return any(cause.lies_behind(reason) for cause in _CUT)
