"""The live window's node, and the process that draws for it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pulsegraph.engine import Graph

    from ...views.window.view import View

__all__ = ["screenshot"]


def screenshot(
    graph: Graph, path: str | Path | None = None, duration_s: float | None = None, size: tuple[int, int] = (1440, 900)
) -> View:
    """Run a graph at full speed with its window offscreen in this process, and return the window.

    The window's `text()` gives all that is written in it, for a test to look at.

    Args:
        graph: The graph to run. It gets a window if it has none.
        path: Where to save the last picture, if anywhere.
        duration_s: Stop after this much signal.
        size: The width and the height of the window, in pixels.
    """
    from .offscreen import run_offscreen

    view = run_offscreen(graph, duration_s, size)
    if path is not None and not view.grab().save(str(path)):
        raise OSError(f"cannot write {path}")
    return view
