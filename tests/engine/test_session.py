"""A program pushes samples into a run, hears its rows, and steers it."""

import json
import subprocess
import sys
import threading

import numpy as np
import pytest

from pulsegraph import Graph, Push
from pulsegraph.engine import RunError, SignalNode, UserError
from support import Breaks
from support.tables import assert_same, simulated

RATE_HZ = 250


@pytest.fixture(scope="module")
def ecg():
    return simulated("ecg", 30)


@pytest.fixture(scope="module")
def beats(ecg, tmp_path_factory):
    path = tmp_path_factory.mktemp("file") / "ecg.csv"
    np.savetxt(path, ecg, "%.17g", header="ecg", comments="")
    return Graph.load("ecg", input=path, rate_hz=RATE_HZ).run()["beats"]


def scaled(source):
    graph = Graph().add("source", "input", from_=source).add("node", "scale", "late")
    graph.add("late", "fir", "source", high_hz=20).add("high", "threshold", "node", level=1e9)
    return graph.add("recorder", "recorder", ["source.raw", "source.markers"])


@pytest.mark.parametrize("most", [1, 50, 10_000])
def test_pushing_in_any_chunks_gives_the_files_result_and_so_does_the_replay(ecg, beats, most, tmp_path):
    cuts = np.cumsum(np.random.default_rng(most).integers(1, most + 1, len(ecg)))
    feed = Push(["ecg"], rate_hz=RATE_HZ)
    heard = []
    with Graph.load("ecg", input=feed).start(tmp_path / "run") as run:
        run.on("beats", heard.append)
        for chunk in np.split(ecg, cuts[cuts < len(ecg)]):
            feed.push(chunk)
    assert len(heard) > 25
    assert [row.time_s for row in heard] == list(beats["time_s"])
    assert_same(run.result["beats"], beats)
    assert_same(Graph.load("ecg", input=tmp_path / "run").run()["beats"], beats)
    assert run.result.info["losses"] == {}


def test_a_stop_at_once_loses_nothing(ecg, beats):
    for _ in range(5):
        feed = Push(["ecg"], rate_hz=RATE_HZ)
        run = Graph.load("ecg", input=feed).start()
        feed.push(ecg)
        assert_same(run.stop()["beats"], beats)


def test_pushed_times_keep_a_hole_as_a_file_does(ecg):
    times = np.arange(len(ecg)) / RATE_HZ
    kept = (times < 10) | (times >= 15)
    feed = Push(["ecg"], rate_hz=RATE_HZ)
    feed.push(ecg[kept][:2500], 512 + times[kept][:2500])
    feed.push(ecg[kept][2500:], 512 + times[kept][2500:])
    feed.close()
    pushed = Graph.load("ecg", input=feed).run()
    whole = Graph.load("ecg", input={"time_s": times[kept], "ecg": ecg[kept]}).run()
    assert pushed.status == "done"
    assert pushed["beats"]["time_s"] == pytest.approx(whole["beats"]["time_s"], abs=1e-9)
    assert [(gap["start_s"], gap["end_s"]) for gap in pushed.info["gaps"]] == [pytest.approx((9.996, 15))]


async def test_rows_come_to_a_running_loop(ecg, beats):
    feed = Push(["ecg"], rate_hz=RATE_HZ)
    async with Graph.load("ecg", input=feed).start() as run:
        rows = run.rows("beats")
        feed.push(ecg[:5000])
        first = await anext(rows)
        assert run.running
        feed.push(ecg[5000:])
        feed.close()
        times = [first.time_s] + [row.time_s async for row in rows]
    assert times == list(beats["time_s"])


def test_a_file_gives_all_its_rows_to_a_late_reader(ecg, beats):
    run = Graph.load("ecg", input=ecg, rate_hz=RATE_HZ).start(keep_s=1)
    assert run.wait().status == "done"
    assert [row.time_s for row in run.rows("beats", backlog=1)] == list(beats["time_s"])


def test_the_latest_seconds_and_a_marker_follow_what_was_pushed(ecg):
    feed = Push(["ecg"], rate_hz=RATE_HZ)
    with Graph.load("ecg", input=feed).start(keep_s=10) as run:
        feed.push(ecg[:5000])
        run.mark("stand")
        np.testing.assert_array_equal(run.latest("source.ecg", 1.999)["ecg"], ecg[4500:5000])
        assert run.latest("beats", 10)["time_s"].min() > 10
        feed.push(np.full(5000, np.nan))
        assert not len(run.latest("beats", 10)["time_s"])
        with pytest.raises(UserError, match="keep_s"):
            run.latest("source", 11)
        with pytest.raises(UserError, match="Did you mean 'beats'"):
            run.on("beets", print)
        with pytest.raises(UserError, match="has not ended"):
            _ = run.result
    assert run.result["source.markers"]["time_s"] == [4999 / RATE_HZ]
    for late in (lambda: run.mark("x"), lambda: feed.push([1.0])):
        with pytest.raises(UserError, match="the run has ended"):
            late()


def test_a_stuck_callback_holds_nothing_up_and_its_misses_are_counted(ecg, beats, caplog):
    feed = Push(["ecg"], rate_hz=RATE_HZ)
    release = threading.Event()
    heard = []
    with Graph.load("ecg", input=feed).start() as run:
        slow = run.on("beats", lambda row: release.wait() and heard.append(row), backlog=3)
        quick = run.rows("beats")
        feed.push(ecg)
        feed.close()
        assert len(list(quick)) == len(beats["time_s"])
        release.set()
    assert len(heard) + slow.missed == len(beats["time_s"])
    assert heard[-1].time_s == beats["time_s"][-1]
    assert slow.missed > 20
    assert "too slow" in caplog.text


def test_a_failing_callback_costs_no_sample_and_its_error_reaches_the_caller(ecg, beats, tmp_path):
    feed = Push(["ecg"], rate_hz=RATE_HZ)
    with pytest.raises(ZeroDivisionError), Graph.load("ecg", input=feed).start(tmp_path / "run") as run:
        rows = run.on("beats", lambda row: 1 / 0)
        feed.push(ecg)
    assert rows.missed == len(beats["time_s"]) - 1
    assert_same(Graph.load("ecg", input=tmp_path / "run").run()["beats"], beats)


def test_a_callback_can_stop_the_run():
    run = Graph.load("ecg", input="sim://rest?rate_hz=250").start(realtime=True)
    run.on("source.markers", lambda row: run.stop())
    run.mark("enough")
    assert run.wait().status == "stopped"


def test_a_failing_node_raises_at_the_end(ecg):
    feed = Push(["ecg"], rate_hz=RATE_HZ)
    with pytest.raises(RunError, match="on purpose"), Graph.load("ecg", input=feed).add("x", Breaks, "source").start():
        feed.push(ecg)


def test_pushing_waits_for_a_graph_that_is_behind():
    entered = threading.Event()
    release = threading.Event()

    class Stuck(SignalNode):
        def process(self, times, values):
            entered.set()
            release.wait()

    feed = Push(["x"], rate_hz=1000)
    with Graph().add("source", "input", from_=feed).add("stuck", Stuck, "source").start(collect=["source"]) as run:
        feed.push([0.0])
        entered.wait()
        feed.push(np.ones(100_000))
        pusher = threading.Thread(target=feed.push, args=([2.0],))
        pusher.start()
        pusher.join(0.2)
        had_to_wait = pusher.is_alive()
        release.set()
        pusher.join()
    assert had_to_wait
    assert run.result["source"]["x"].sum() == 100_002


def test_a_mistake_in_the_graph_leaves_the_samples_for_the_mended_one(ecg, beats):
    feed = Push(["lead", "other"], rate_hz=RATE_HZ)
    feed.push(np.column_stack([ecg, ecg]))
    with pytest.raises(UserError, match="no channel 'led'"), Graph.load("ecg", input=feed, ecg="led").start():
        pass
    assert_same(Graph.load("ecg", input=feed, ecg="lead").start().stop()["beats"], beats)
    with pytest.raises(UserError, match="Make a new one"):
        Graph.load("ecg", input=feed, ecg="lead").run()


@pytest.mark.parametrize(
    ("samples", "times", "message"),
    [
        (np.zeros((2, 30)), None, "Transpose"),
        ([["a", "b"]], None, "real numbers"),
        (np.zeros((3, 2)), [1, 2], "one for each"),
        (np.zeros((2, 2)), [5, 5], "must rise"),
        (np.zeros((1, 2)), [0.5], "comes after"),
        (np.zeros((1, 2)), [np.nan], "missing"),
        (np.zeros((30, 2)), 2 + np.arange(30) * 10.0, "must be 0.01 s apart"),
        (np.zeros((1, 2)), None, "every push"),
    ],
)
def test_a_push_that_does_not_fit_is_refused_whole(samples, times, message):
    feed = Push(["a", "b"], rate_hz=100)
    feed.push([1, 2], 1.0)
    with pytest.raises(UserError, match=message):
        feed.push(samples, times)
    feed.push([3, 4], 1.01)
    feed.close()
    assert list(Graph().add("source", "input", from_=feed).run(collect=["source"])["source"]["b"]) == [2, 4]


def test_a_change_holds_from_the_next_sample_and_a_replay_repeats_it(tmp_path):
    feed = Push(["x"], rate_hz=100)
    with scaled(feed).start(tmp_path / "run", collect=["node", "high"]) as run:
        run.set("node", offset=1)
        feed.push(np.ones(500))
        time_s = run.set("node", gain=3)
        feed.push(np.ones(200))
        run.set("high", level=3.5)
        feed.push(np.ones(300))
    live = run.result
    assert time_s == pytest.approx(4.99)
    assert live["node"]["x"] == pytest.approx(np.where(live["node"]["time_s"] < 4.995, 2, 4))
    assert live["high"]["time_s"][0] == 7
    stored = json.loads((tmp_path / "run" / "run.json").read_text("utf-8"))
    assert stored["changes"][1] == {"time_s": time_s, "node": "node", "settings": {"gain": 3}}
    for chunk in (None, 7):
        replayed = scaled(tmp_path / "run").run(collect=["node", "high"], chunk=chunk)
        assert_same(replayed["node"], live["node"])
        assert_same(replayed["high"], live["high"])
    other = Graph().add("source", "input", from_=tmp_path / "run").run()
    assert "is not repeated" in other.info["notices"][0]["text"]


def test_a_change_of_a_node_on_rows_is_replayed(ecg, tmp_path):
    def graph(source):
        return Graph.load("ecg", input=source).add("slow", "threshold", "beats", column="rr_ms", level=5000)

    feed = Push(["ecg"], rate_hz=RATE_HZ)
    with graph(feed).start(tmp_path / "run") as run:
        feed.push(ecg[:5000])
        run.set("slow", level=100)
        feed.push(ecg[5000:])
    assert 20 <= run.result["slow"]["time_s"][0] < 21.5
    assert_same(graph(tmp_path / "run").run()["slow"], run.result["slow"])


def test_other_changes_are_refused():
    with scaled(Push(["x"], rate_hz=100)).start() as run:
        for node, settings, message in [
            ("late", {"high_hz": 5}, "high_hz cannot change during a run. None of its settings can"),
            ("node", {"gian": 2}, "unknown setting 'gian'. These can: gain, offset"),
            ("node", {"offset": 1, "gain": 0}, "gain of 0"),
            ("high", {"hysteresis": -1}, "greater than or equal to 0"),
            ("nod", {"gain": 2}, "Did you mean 'node'"),
        ]:
            with pytest.raises(UserError, match=message):
                run.set(node, **settings)
    assert "changes" not in run.result.info


def test_a_program_that_ends_without_a_stop_leaves_a_whole_recording(tmp_path):
    program = f"""
from pulsegraph import Graph, Push
feed = Push(["x"], rate_hz=100)
Graph.load("record", input=feed).start({str(tmp_path / "run")!r})
feed.push(range(1000))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stderr == ""
    replayed = Graph().add("source", "input", from_=tmp_path / "run").run(collect=["source"])
    assert list(replayed["source"]["x"]) == list(range(1000))
