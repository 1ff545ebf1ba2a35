"""Plug-ins, each in a process of its own, since what is registered is looked up once."""

import os
import subprocess
import sys

import pytest

from support import add_distribution, cli, read_table

RAMP = """
import numpy as np
from pulsegraph.engine import Node, Plugin, SignalSpec
from pulsegraph.nodes.formats import Samples
from pulsegraph.nodes.sources import BlockingFeed

class Ramp(BlockingFeed):
    async def open(self):
        self.streams = [SignalSpec(("x",), 10.0)]

    def read(self, wanted):
        yield [Samples(0, np.arange(3) / 10, np.array([[5.0], [6.0], [7.0]]))]

class Mine(Node):
    "Not the filter."

PLUGIN = Plugin(__name__, schemes={"ramp": ":Ramp"}, nodes={"lowpass": ":Mine", "mine": ":Mine"})
"""
TABLE = "nodes:\n  source: {type: input, from: 'ramp://'}\n  table: {type: csv, in: source}\n"


@pytest.fixture
def with_plugins(tmp_path):
    """Installs modules as plug-ins, and returns the options that run a command beside them."""

    def install(**modules):
        for name, source in modules.items():
            add_distribution(tmp_path / "site", name, f"[pulsegraph.plugins]\n{name} = {name}:PLUGIN")
            (tmp_path / "site" / f"{name}.py").write_text(source)
        return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}

    return install


def test_a_package_adds_a_scheme_but_cannot_take_a_built_in_name(with_plugins, tmp_path):
    there = with_plugins(ramp=RAMP)
    (tmp_path / "graph.yaml").write_text(TABLE)
    assert cli("run", "graph.yaml", "--out", "run", **there).returncode == 0
    assert [row["x"] for row in read_table(tmp_path / "run" / "table.csv")] == ["5.0", "6.0", "7.0"]
    assert "Butterworth" in cli("nodes", "lowpass", **there).stdout


def test_a_name_that_two_packages_claim_is_refused(with_plugins):
    done = cli("nodes", "mine", **with_plugins(one=RAMP, other=RAMP))
    assert done.returncode == 2
    assert all(word in done.stderr for word in ("one", "other", "register 'mine'"))


@pytest.mark.parametrize("source", ["import absent_library", "PLUGIN = 3"])
def test_a_broken_plug_in_stops_nothing_else_and_is_named_where_it_may_be_missed(with_plugins, tmp_path, source):
    there = with_plugins(broken=source)
    (tmp_path / "a.csv").write_text("time_s,ppg\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(300)))
    read = cli("inspect", "a.csv", **there)
    assert read.returncode == 0
    for said in (read.stdout, cli("graphs", **there).stdout, cli("nodes", "theirs", **there).stderr):
        assert "The plug-in broken (broken:PLUGIN) does not load" in said


def test_finding_what_is_registered_imports_none_of_it():
    code = "import sys; from pulsegraph.engine import registered; registered('nodes'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "matplotlib", "PySide6", "pulsegraph.nodes.measures"} & set(loaded)
    assert [name for name in loaded if name.startswith("pulsegraph.nodes.studies.") and name.count(".") > 3] == []


COUNTER = """
from typing import NamedTuple
from pulsegraph.engine import EventOut, EventNode, EventSpec, Plugin
from pulsegraph.nodes.views.report import StudyOutcome

class Count(NamedTuple):
    time_s: float

class Counter(EventNode):
    "Counts rows."
    out = EventOut(Count)
    count = 0

    def setup(self):
        self.out.declare(EventSpec(Count))

    def process(self, row):
        self.count += 1

    def summary(self):
        return {"count": self.count}

def outcomes(summary):
    yield StudyOutcome("beats_counted", summary["count"], primary=True)

def sentence(run, node):
    return "Beats were counted."

parts = {"nodes": ":Counter", "outcomes": "counter", "methods": ":sentence"}
PLUGIN = Plugin(__name__, **{kind: {"counter": place} for kind, place in parts.items()})
"""


def test_a_packages_outcome_and_method_reach_conditions_and_cohorts(with_plugins, tmp_path):
    there = with_plugins(counter=COUNTER)
    (tmp_path / "graph.yaml").write_text("include: pulse\nnodes: {counter: {type: counter, in: beats}}\n")
    (tmp_path / "table.csv").write_text("input,participant\nsim://rest?rate_hz=100&heart_rate_bpm=60,A\n")
    options = ["--graph", "graph.yaml", "--set", "conditions=a:10-30,b:30-70", "--out", "out"]
    done = cli("cohort", "table.csv", *options, **there)
    assert done.returncode == 0, done.stderr
    rows = [row for row in read_table(tmp_path / "out" / "results.csv") if row["measure"] == "beats_counted"]
    assert [float(row["value"]) for row in rows] == pytest.approx([20, 40], abs=1)
    assert "Beats were counted." in (tmp_path / "out" / "methods.txt").read_text("utf-8")
