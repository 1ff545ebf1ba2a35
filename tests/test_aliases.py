"""A program written against an earlier release keeps working, without a warning, under the names that it knew."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import jsonschema
import numpy as np
import pytest

from pulsegraph import _aliases
from pulsegraph.engine import (
    Columns,
    EventIn,
    EventOut,
    EventSpec,
    Graph,
    JoinNode,
    Later,
    ManyIn,
    Move,
    Pacing,
    Plugin,
    RunContext,
    SignalNode,
    SignalSpec,
    Sink,
    Source,
    registered,
)
from pulsegraph.nodes.formats import Samples
from pulsegraph.nodes.sinks.report import Followed
from pulsegraph.nodes.sources import BlockingFeed
from support import add_distribution, cli

ROOT = Path(__file__).parents[1]
SIM = "sim://rest?rate_hz=100&duration_s=3000"


class Row(NamedTuple):
    time_s: float
    ok: bool
    note: Later[str] = ""


class OldNode(SignalNode):
    def start(self):
        self.log = []
        self.run.beforehand(self, lambda: self.log.append("warm"))
        self.run.afterwards(node=self, work=lambda: self.log.append("last"))

    def resume(self):
        self.log.append((self.run.kept(self.name), self.run.before["status"], list(self.run.earlier(self.signal))))

    def process(self, times, values):
        self.run.keep(name=self.name, data=7)
        self.run.stop("enough", hurry=self.run.resumed_s is not None)


class OldSink(Sink):
    streams = ManyIn()
    holds_data = False

    async def process(self):
        self.streams.signals[0].skip()

    def look_back(self, folder):
        return max(super().look_back(folder), 50.0)

    def amend(self, info):
        super().amend(info)
        info["mine"] = info["status"]


async def test_the_old_methods_of_the_context_and_the_old_hooks_of_a_sink(tmp_path):
    graph = Graph().add("source", "input", from_=SIM).add("old", OldNode, "source").add("sink", OldSink, "source")
    logs = []
    for _ in range(2):
        runner = graph.prepare(tmp_path, realtime=True, resume=True)
        assert runner.context.before == {}
        result = await runner.execute()
        logs.append(next(node.log for node in runner.context.nodes if node.name == "old"))
    assert logs == [["warm", "last"], [(7, "stopped", []), "warm"]]
    assert result.info["parts"][0]["until_s"] == 50.0
    assert json.loads((tmp_path / "run.json").read_text())["mine"] == "stopped"


def test_old_and_new_overrides_mix_at_any_depth():
    class Old(SignalNode):
        @staticmethod
        def in_words(summary):
            return [*SignalNode.in_words(summary), "old"]

    class New(Old):
        @classmethod
        def format_summary(cls, summary):
            return [*super().format_summary(summary), "new"]

    class MixIn:
        @property
        def holds_data(self):
            return True

    class Mixed(MixIn, Sink):
        pass

    assert New.format_summary({}) == New.in_words({}) == ["old", "new"]
    assert Mixed().has_unwritten_data
    sink = OldSink()
    sink.holds_data = True
    assert (sink.has_unwritten_data, OldSink().has_unwritten_data) == (True, False)


def test_rows_as_columns():
    class Gives(Source):
        out = EventOut(Row)

        async def produce(self):
            self.out.emit_columns(Columns(Row, time_s=np.arange(3.0), ok=np.ones(3, bool), note="abc"))
            await self.deliver(2.0)

    class Takes(JoinNode):
        rows = EventIn(Row)
        seen = ()

        def process(self):
            self.seen += (*(row for batch in self.rows.read_columns() for row in batch.rows), *self.rows.read())

        def summary(self):
            return {"seen": repr(self.seen)}

    result = Graph().add("gives", Gives).add("takes", Takes, "gives").run()
    assert result.summary["takes"]["seen"] == repr((Row(0.0, True, "a"), Row(1.0, True, "b"), Row(2.0, True, "c")))
    assert EventSpec(Row).later == ("note",)


def test_a_feed_that_is_made_with_the_node(monkeypatch):
    class OldFeed(BlockingFeed):
        def __init__(self, node):
            super().__init__(node=node)
            self.level = float(node.from_.removeprefix("old://")) * node.rate_hz

        async def open(self):
            assert (self.node.unhurried, self.node.run.about(self.node).state) == (True, "new")
            self.node.warn("opened")
            self.streams = [SignalSpec(("a",), self.node.rate_hz)]

        def read(self, wanted):
            yield [Samples(0, np.array([0.0]), np.array([[self.level]]))]

        def rest(self):
            return [*super().rest(), Samples(0, np.array([1.0]), np.array([[-1.0]]))]

    monkeypatch.setattr("pulsegraph.nodes.sources.input.scheme_feed", lambda _: OldFeed)
    result = Graph().add("source", "input", from_="old://3", rate_hz=2, unhurried=True).run(collect=["source"])
    assert result["source"]["a"].tolist() == [6.0, -1.0]
    assert result.info["notices"][0]["text"] == "opened"


def test_the_old_setting_in_a_graph_file_overrides_an_included_one_and_fits_the_schema(tmp_path):
    graph = {"include": "icu", "nodes": {"source": {"unhurried": False}}}
    (tmp_path / "old.yaml").write_text(json.dumps(graph))
    assert Graph.load(tmp_path / "old.yaml", input=SIM).prepare().context.nodes[0].slow_polling is False
    assert Graph.load("icu", input=SIM).prepare().context.nodes[0].slow_polling is True
    jsonschema.validate({"nodes": {"source": {"type": "input", "from": SIM, "unhurried": True}}}, Graph.schema())
    assert "unhurried" not in cli("nodes", "input").stdout


def test_the_old_arguments_and_attributes():
    run = RunContext("g", None, 5.0, True, 7, True, neighbours=128, known_as="bed", before={"status": "x"}, run_id="i")
    assert (run.chunk, run.live, run.name, run.run_id, run.previous_manifest) == (7, True, "bed", "i", {"status": "x"})
    assert (run.neighbours, run.concurrent_runs, run.pacing) == (128, 128, Pacing(2.8, 60.0, 4.0))
    assert Move(0.0, "moved", "a", "b").in_words() == "the folder a was moved. The run goes on in b"
    assert Plugin("p", courses={"a": ".b"}).courses == Plugin("p", trends={"a": ".b"}).trends == {"a": ".b"}
    followed = Followed(0.0, math.nan, {}, courses={"a": 1})
    assert (followed.courses, followed._replace(courses={}).trends) == ({"a": 1}, {})
    assert registered("courses").load("trend").plotted(["usable_pct"]) == {"usable_pct": "Usable (%)"}


OLD_PACKAGE = """
from pulsegraph.engine import *
from pulsegraph.tools.report import *
import pulsegraph.nodes.sinks.report as report
from pulsegraph.nodes.sinks import screen
from pulsegraph.nodes.sinks.screen import screenshot, theme
from pulsegraph.nodes.sinks.screen.panel import Panel
from pulsegraph.nodes.views.window import panel

PLUGIN = Plugin("old", courses={"mine": ":"})
def plotted(columns): return "plotted"
def followed(run, node): return "followed"

if __name__ == "__main__":
    assert Panel is panel.Panel and report.Followed is Followed and screen.screenshot is screenshot and theme.yielding
    module = registered("trends").load("mine")
    print(fold("A b"), plain(float("nan")), module.plotted_columns([]), module.patient_trend(0, 0))
"""


def test_a_package_that_imports_the_old_modules(tmp_path):
    pytest.importorskip("PySide6.QtWidgets")
    (tmp_path / "old.py").write_text(OLD_PACKAGE)
    add_distribution(tmp_path, "old", "[pulsegraph.plugins]\nold = old:PLUGIN")
    command = [sys.executable, "-W", "error:::pulsegraph", "old.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("ab None plotted followed\n", "")


def test_no_old_name_is_used_in_the_source_or_shown_in_the_manual():
    old = {name for names in _aliases.MODULE_NAMES.values() for name in names}
    members = {name for table in (_aliases.MEMBERS, _aliases.HOOKS) for names in table.values() for name in names}
    members |= {"neighbours", "emit_columns", "read_columns", "amend"}
    patterns = [*map(re.escape, _aliases.MODULES), "unhurried", r"\.amend\(", r"\brun\.before\b"]
    also_settings = {"rest", "earlier"}
    patterns += [rf"(?:run\.|feed\.|node\.|`){name}\b(?=[(`])" for name in (old | members) - also_settings]
    pattern = re.compile("|".join(patterns))
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("graphs/**/*.yaml")]
    files += [path for folder in ("engine", "nodes", "tools", "examples") for path in (ROOT / folder).rglob("*.py")]
    assert len(files) > 500
    assert [(path.name, found[0]) for path in files if (found := pattern.search(path.read_text("utf-8")))] == []
