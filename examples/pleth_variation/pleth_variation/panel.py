"""The study's panel in the live window."""

from pulsegraph.nodes.views.window import theme
from pulsegraph.nodes.views.window.panel import Panel, StreamInfo

from .node import Variation


class VariationPanel(Panel):
    """The newest value in words, or why there is none."""

    place = "top"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.holds(Variation)

    def build(self) -> None:
        self._line = theme.label(size=22, bold=True)
        self.box.addWidget(self._line)

    def refresh(self, now_s: float) -> None:
        row = self.current(self.streams[0], now_s)
        if row is None or not row.ok:
            theme.paint(self._line, theme.STALE, row.reason if row else "no pulse")
        else:
            theme.paint(self._line, theme.TEXT, f"The pulse varies by {row.variation_pct:.0f} % with breathing")
