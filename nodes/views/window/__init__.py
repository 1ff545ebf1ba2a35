"""The Qt widgets of the live window and of the desktop window. Only `layout`, `channels` and `outbox` need no Qt."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from importlib.util import find_spec


def missing_extra() -> str | None:
    """What to install for a window, or None if it is there."""
    if all(find_spec(name) for name in ("pyqtgraph", "PySide6")):
        return None
    return "The window needs the gui extra: install pulsegraph[gui], or run: pip install pyqtgraph PySide6-Essentials"


def why_no_window(offscreen: bool = False) -> str | None:
    """Why no window can open here, or None if one can. Only with `offscreen` does this load Qt, to try it."""
    if problem := missing_extra():
        return problem
    if offscreen:
        try:
            import_module("PySide6.QtWidgets")
        except ImportError as error:
            return f"Qt does not load: {error}."
    elif sys.platform not in ("win32", "darwin") and not any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    ):
        return "There is no screen: neither DISPLAY nor WAYLAND_DISPLAY is set."
    return None
