import asyncio
import json
import math
import subprocess
import time
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph.engine import AsyncNode, EventOut, Graph, ManyIn, Marker, SignalNode, UserError, setting
from pulsegraph.engine.store.folder import FolderBusy, lock_folder
from pulsegraph.nodes.formats.batch import Gap
from support import PULSEGRAPH, read_table, sets, stoppable
from support.lsl import lsl_network
from support.scripted import joined, only, replayed

SIM = "sim://rest?rate_hz=100&duration_s=3000&sites=ppg:0.7"


class Tick(NamedTuple):
    time_s: float
    count: int
    level: float
    text: str


class Ticks(SignalNode):
    """A row for every tenth sample."""

    step: int = setting("", 1)
    out = EventOut(Tick)

    def start(self):
        self.count, self.first_s = 0, None

    def process(self, times, values):
        for time_s in times[np.rint(times * 100) % 10 == 0].tolist():
            self.count += self.step
            self.out.emit(Tick(time_s, self.count, math.nan, '=two\n"lines"'))
            if self.first_s is None:
                self.first_s = time_s
                self.run.save_state(self.name, {"first_s": time_s + 1 / 3})

    def summary(self):
        return {"count": self.count}


class Remembering(Ticks):
    def resume(self):
        *_, self.last = self.run.previous_rows(self.out)
        self.count, self.first_s = self.last.count, self.run.load_state(self.name)["first_s"]

    def summary(self):
        return {"count": self.count, "first_s": self.first_s, "last": getattr(self, "last", None)}


class Stopper(AsyncNode):
    """Stops the run after so much signal."""

    after_s: float = setting("")
    streams = ManyIn()

    async def process(self):
        self.streams.signals[0].read()
        if self.run.time_s > (self.run.resumed_s or 0.0) + self.after_s:
            self.run.stop("test")


def graph(stop_after_s=0.3, step=1, columns=None):
    made = Graph().add("source", "input", from_=SIM).add("stopper", Stopper, "source", after_s=stop_after_s)
    made.add("ticks", Remembering, "source.ppg", step=step).add("plain", Ticks, "source.ppg")
    return made.add("table", "csv", "ticks", columns=columns).add("rec", "recorder", ["source.raw", "source.markers"])


def edit_manifest(folder, away_s=0.0, **changes):
    info = json.loads((folder / "run.json").read_text())
    info["clock"]["utc"] = (datetime.fromisoformat(info["clock"]["utc"]) - timedelta(seconds=away_s)).isoformat()
    (folder / "run.json").write_text(json.dumps(info | changes))


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def tear(path, size):
    path.write_bytes(path.read_bytes()[:-size])


def wait_for(condition, child):
    while not condition():
        assert child.poll() is None
        time.sleep(0.05)


def test_a_paced_run_goes_on_after_a_gap_with_its_state(tmp_path):
    first = graph().run(tmp_path, realtime=True, resume=True)
    table = (tmp_path / "table.csv").read_bytes()
    edit_manifest(tmp_path, away_s=100)
    result = graph().run(tmp_path, realtime=True, resume=True)
    (gap,), rows = result.info["gaps"], read_table(tmp_path / "table.csv")
    assert (gap["reason"], gap["start_s"]) == ("outage", first.info["duration_s"])
    assert 100 < result.info["resumed_s"] <= gap["end_s"] < result.info["resumed_s"] + 0.011
    assert (tmp_path / "table.csv").read_bytes().startswith(table)
    assert [int(row["count"]) for row in rows] == list(range(1, len(rows) + 1))
    assert float(rows[-1]["time_s"]) > 100
    count = first.summary["ticks"]["count"]
    last = {"time_s": (count - 1) / 10, "count": count, "level": None, "text": '=two\n"lines"'}
    assert result.summary["ticks"] == {"count": len(rows), "first_s": 1 / 3, "last": last}
    assert result.summary["plain"] == {"count": len(rows) - count, "covers_from_s": result.info["resumed_s"]}
    assert [part["summary"] for part in result.info["parts"]] == [{"plain": {"count": count}}]
    assert only(Gap, replayed(tmp_path)[0]) == [Gap(0, "outage")]

    edit_manifest(tmp_path, away_s=100)
    third = graph().run(tmp_path, realtime=True, resume=True)
    assert (len(third.info["gaps"]), len(third.info["parts"]), third.info["gaps"][0]) == (2, 2, gap)


def test_a_summary_says_so_if_it_has_no_table_to_go_on_from(tmp_path):
    made = graph().add("tabled", "pulse_beats", "source.ppg").add("beats", "csv", "tabled")
    made.add("bare", "pulse_beats", "source.ppg").run(tmp_path, realtime=True)
    summary = made.run(tmp_path, realtime=True, resume=True).summary
    assert ("covers_from_s" in summary["bare"], "covers_from_s" in summary["tabled"]) == (True, False)


@pytest.mark.parametrize("cut", [1, 10])
def test_torn_tails_are_mended_and_a_clock_gone_back_doubles_nothing(tmp_path, cut):
    graph(0.5).run(tmp_path, realtime=True)
    tear(tmp_path / "table.csv", cut)
    tear(tmp_path / "recording/00001.xdf", cut)
    edit_manifest(tmp_path, away_s=-3600, status="running", duration_s=0.02)
    result = graph().run(tmp_path, realtime=True, resume=True)
    rows, (items, warnings) = read_table(tmp_path / "table.csv"), replayed(tmp_path)
    assert [(int(row["count"]), row["text"]) for row in rows] == [(i + 1, '\'=two\n"lines"') for i in range(len(rows))]
    assert (np.diff([float(row["time_s"]) for row in rows]) > 0).all()
    assert (np.diff(joined(items)[:, 0]) > 0).all()
    assert not warnings
    said = " ".join(notice["text"] for notice in result.info["notices"])
    assert all(words in said for words in ("torn row", "torn chunk", "clock has gone back"))
    assert result.info["parts"][0]["status"] == "interrupted"


def test_an_unpaced_run_ends_as_if_it_had_never_been_broken(tmp_path):
    address = "sim://examination?rate_hz=50&duration_s=1500&dropouts=100:110,1200:1210"

    def run(name, after_s):
        made = Graph().add("source", "input", from_=address).add("stopper", Stopper, "source", after_s=after_s)
        made.add("table", "csv", "source.markers").add("rec", "recorder", ["source.raw", "source.markers"])
        return made.run(tmp_path / name, resume=True, chunk=100)

    whole = run("whole", 1e9)
    assert run("broken", 150).status == "stopped"
    tear(tmp_path / "broken/recording/00001.xdf", 5)
    assert run("broken", 20).status == "stopped"
    broken = run("broken", 1e9)
    assert (broken.status, broken.info["gaps"], broken.summary) == ("done", whole.info["gaps"], whole.summary)
    assert (tmp_path / "broken/table.csv").read_bytes() == (tmp_path / "whole/table.csv").read_bytes()
    got, expected = replayed(tmp_path / "broken")[0], replayed(tmp_path / "whole")[0]
    np.testing.assert_array_equal(joined(got), joined(expected))
    assert only(Marker, got) == only(Marker, expected) != []
    assert Graph.load("record", input=tmp_path / "broken").run().info["gaps"] == whole.info["gaps"]


def test_a_complete_run_is_left_alone_unless_it_is_to_be_longer(tmp_path):
    first = graph(1e9).run(tmp_path, duration_s=2)
    before = contents(tmp_path)
    assert graph(1e9).run(tmp_path, resume=True).summary == first.summary
    with pytest.raises(UserError, match="counts from its start"):
        graph(1e9).run(tmp_path, duration_s=1, resume=True)
    assert contents(tmp_path) == before
    assert graph(1e9).run(tmp_path, duration_s=3, resume=True).summary["ticks"]["count"] == 30


def test_another_run_is_refused_and_changes_nothing(tmp_path):
    graph(0.1).run(tmp_path, realtime=True)
    before = contents(tmp_path)
    for other, options, message in [
        (graph(step=2), {}, r"ticks\.step was 1 and is now 2"),
        (graph().add("more", Ticks, "source.ppg"), {}, "'more' is in only one"),
        (graph(columns=["time_s"]), {}, "other columns"),
        (graph(), {"realtime": False}, "it ran with --realtime"),
        (graph(), {"resume": False}, "never overwrites.*--resume"),
        (Graph.load("record", input=SIM), {}, "it ran the graph 'graph'"),
    ]:
        with pytest.raises(UserError, match=message):
            other.run(tmp_path, **{"realtime": True, "resume": True} | options)
        assert contents(tmp_path) == before
    with pytest.raises(UserError, match="--out"):
        graph().run(resume=True)


def test_a_changed_parameter_is_named_and_so_is_a_changed_input(tmp_path):
    file = tmp_path / "in.csv"
    file.write_text("time_s,ppg\n" + "".join(f"{i / 100},{i % 7}\n" for i in range(200)))
    Graph.load("record", input=file).run(tmp_path / "run")
    edit_manifest(tmp_path / "run", status="running")
    with pytest.raises(UserError, match='end_s was null and is now "1"'):
        Graph.load("record", input=file, end_s="1").run(tmp_path / "run", resume=True)
    file.write_text(file.read_text().replace("ppg", "ecg"))
    with pytest.raises(UserError, match=r'channels was \["ppg"\] and is now \["ecg"\]'):
        Graph.load("record", input=file).run(tmp_path / "run", resume=True)


@pytest.mark.parametrize(("text", "message"), [("{", "run.json is damaged"), ('{"format_version": 2}', "newer")])
def test_a_manifest_that_cannot_be_understood_is_refused(tmp_path, text, message):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(UserError, match=message):
        graph().run(tmp_path, resume=True)


def test_a_run_killed_before_its_first_word_begins_again(tmp_path):
    (tmp_path / "run.json").touch()
    (tmp_path / "table.csv").write_text("time_s,co")
    result = graph(0.1).run(tmp_path, realtime=True, resume=True)
    assert (result.info["gaps"], read_table(tmp_path / "table.csv")[0]["time_s"]) == ([], "0.000000")


async def test_two_runs_in_one_process_cannot_share_a_folder(tmp_path):
    runs = [graph().run_async(tmp_path, realtime=True, resume=True) for _ in range(2)]
    first, second = await asyncio.gather(*runs, return_exceptions=True)
    assert (first.status, type(second)) == ("stopped", FolderBusy)
    with lock_folder(tmp_path / "new"), pytest.raises(FolderBusy):
        await graph().run_async(tmp_path / "new")


def test_a_killed_live_run_frees_its_folder_and_goes_on_along_its_timeline(tmp_path):
    table = tmp_path / "run/raw.csv"
    nodes = {"table": {"type": "csv", "in": "source", "file": table.name}}
    (tmp_path / "bed.yaml").write_text(json.dumps({"version": 1, "include": "parts/common", "nodes": nodes}))
    run = ["run", tmp_path / "bed.yaml", *sets(input="lsl://bed"), "--out", table.parent, "--resume"]

    def info():
        return json.loads((table.parent / "run.json").read_text())

    with lsl_network() as net:
        net.send(net.stream("bed", np.arange(100_000.0)[:, None] / 100, 100.0, labels=["clock"]))
        child = net.popen([*PULSEGRAPH, *run])
        wait_for(lambda: table.exists() and table.stat().st_size > 3000 and info()["start_utc"], child)
        with pytest.raises(FolderBusy), lock_folder(table.parent):
            pass
        child.kill()
        child.wait()
        size, start_utc = table.stat().st_size, info()["start_utc"]
        child = net.popen([*stoppable(tmp_path / "stop"), *run], stdout=subprocess.DEVNULL)
        wait_for(lambda: table.stat().st_size > size + 3000, child)
        (tmp_path / "stop").touch()
        assert child.wait() == 0
    times, clock = np.loadtxt(table, delimiter=",", skiprows=1).T
    assert (np.diff(times) > 0).all()
    assert np.ptp(times - clock) < 0.1  # each value is the sender's own time
    assert info()["start_utc"] == start_utc
    assert [gap["reason"] for gap in info()["gaps"]].count("outage") == 1
    assert Gap(0, "outage") in only(Gap, replayed(table.parent)[0])
