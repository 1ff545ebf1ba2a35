"""The `report` node."""

from pulsegraph.engine import Node

from ..views.report.page import REPORT, write_report


class Report(Node, type="report"):
    """Writes report.html in the run's folder once the run has ended, as `pulsegraph report` does."""

    needs_folder = True

    def setup(self) -> None:
        self.run.claim(REPORT)
        self.run.add_finalizer(self, lambda: write_report(self.run.path_of("")))
