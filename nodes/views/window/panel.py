"""The base of the window's panels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QVBoxLayout

from pulsegraph.engine import Marker

from . import theme
from .layout import StreamInfo

__all__ = ["Panel", "StreamInfo"]


class Panel(QFrame):
    """A part of the window. A subclass that a `Plugin` lists appears for any graph that has a stream it wants.

    Args:
        streams: The streams that it wants, which it keeps under that name.
    """

    place: ClassVar[Literal["top", "side", "bottom", "trends"]] = "side"
    """A strip at the top, the column beside the waveforms, beside the trends, or in their stead."""
    title: ClassVar[str] = ""
    replaces: ClassVar[bool] = False
    """Whether its streams go without the usual number, trend and spectrum."""

    def __init__(self, streams: Sequence[StreamInfo]) -> None:
        super().__init__()
        self.setObjectName("card")
        self.streams = streams
        self.markers: Sequence[Marker] = ()
        """The run's markers so far. The window keeps them up to date."""
        self.__latest: dict[str, Any] = {}
        self.box = QVBoxLayout(self)
        self.box.setContentsMargins(10, 8, 10, 8)
        self.box.setSpacing(4)
        if self.title:
            self.box.addWidget(theme.label(self.title, colour=theme.MUTED, bold=True), 0, Qt.AlignmentFlag.AlignTop)

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        """Whether this panel shows the stream.

        Args:
            stream: One of the graph's event streams.
        """
        return False

    def build(self) -> None:
        """Add the widgets to `box`."""

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        """Take new rows. Keep no more than a bounded amount, and leave the drawing to `refresh`.

        Args:
            stream: The stream that they belong to.
            rows: The rows, in time order.
        """

    def refresh(self, now_s: float) -> None:
        """Draw. Called a few times a second.

        Args:
            now_s: The present time of the run.
        """

    def receive(self, stream: StreamInfo, rows: list[Any]) -> None:
        """For the window to call: note the newest row, and `add` them all.

        Args:
            stream: The stream that they belong to.
            rows: The rows, in time order.
        """
        self.__latest[stream.name] = rows[-1]
        self.add(stream, rows)

    def latest(self, stream: StreamInfo) -> Any:
        """A stream's newest row however old, or None.

        Args:
            stream: One of the panel's `streams`.
        """
        return self.__latest.get(stream.name)

    def current(self, stream: StreamInfo, now_s: float) -> Any:
        """A stream's newest row, or None if it is stale.

        Args:
            stream: One of the panel's `streams`.
            now_s: The present time of the run.
        """
        row = self.latest(stream)
        return row if row is not None and now_s - row.time_s <= stream.fresh_s else None
