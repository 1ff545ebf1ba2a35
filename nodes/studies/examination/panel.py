"""How far a carotid-femoral examination has come, large enough to read with both hands on the probes."""

from pulsegraph.engine import Marker

from ...views.window import theme
from ...views.window.panel import Panel, StreamInfo


class Progress(Panel):
    """The latest of the examination's `feedback`. It is given when it changes, and so never goes stale."""

    place = "top"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.node_type in ("cfpwv", "cfpwv_gated") and stream.holds(Marker)

    def build(self) -> None:
        self._lines = {stream: theme.shrinkable(theme.label(size=24, bold=True)) for stream in self.streams}
        for line in self._lines.values():
            self.box.addWidget(line)

    def refresh(self, now_s: float) -> None:
        for stream, line in self._lines.items():
            row = self.latest(stream)
            line.setText(row.text if row else "waiting for pulses")
