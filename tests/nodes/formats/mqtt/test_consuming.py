import asyncio
import json

import numpy as np
import pytest

from pulsegraph.engine import Graph, Marker, RunError, UserError
from pulsegraph.nodes.formats.mqtt import subscription
from support import Rows
from support.broker import HOST, wait_until

SIM = "sim://rest?rate_hz=250&duration_s=30&dropouts=10:12,20:21:ecg&ectopic_share=0.1"


@pytest.fixture
def follow(monkeypatch):
    """Starts a graph, and returns its task once each of its sources has subscribed."""
    subscribed = []
    original = subscription.aiomqtt.Client.subscribe

    async def subscribe(*arguments):
        subscribed.append(await original(*arguments))
        return subscribed[-1]

    async def start(graph, out=None, **options):
        before = len(subscribed)
        task = asyncio.create_task(graph.run_async(out, **options))
        await asyncio.to_thread(wait_until, lambda: len(subscribed) > before or task.done())
        return task

    monkeypatch.setattr(subscription.aiomqtt.Client, "subscribe", subscribe)
    return start


class Sender:
    """Publishes what it is told to as the run `bed`, with one signal and markers."""

    def __init__(self, listener):
        self._client = listener.client
        self._client.on_message = None

    def send(self, stream, payload):
        text = payload if isinstance(payload, bytes) else json.dumps(payload)
        self._client.publish(f"pulsegraph/bed/{stream}", text, qos=1).wait_for_publish(60)

    def status(self, state="online", **more):
        columns = {"time_s": "float", "text": "str"}
        streams = {
            "source": {"topic": "pulsegraph/bed/source", "kind": "signal", "signal": {"channels": ["x"], "rate_hz": 2}},
            "source.markers": {"topic": "pulsegraph/bed/source.markers", "kind": "events", "columns": columns},
        }
        self.send("status", {"format_version": 1, "state": state, "run_id": "a", "streams": streams} | more)

    def wave(self, seq, **more):
        times = [100 + seq, 100.5 + seq]
        payload = {"seq": seq, "time_s": times[0], "first": False, "gap": None, "times_s": times}
        self.send("source", payload | {"values": {"x": [seq, seq]}} | more)


async def test_a_graph_fed_by_mqtt_writes_the_same_table_and_replays(broker, follow, tmp_path):
    task = await follow(Graph.load("ecg", input=f"{broker.url}/bed"), tmp_path / "far")
    await Graph.load("ecg", input=SIM, mqtt=f"{broker.url}/bed?waveforms=true").run_async(tmp_path / "near")
    far = await task
    await Graph.load("ecg", input=str(tmp_path / "far")).run_async(tmp_path / "again")
    tables = {(tmp_path / name / "beats.csv").read_bytes() for name in ("near", "far", "again")}
    assert len(tables) == 1
    assert far.summary["source"] == {"simulated": True}
    assert len(far["beats"]["ok"]) > 25
    assert [gap["reason"] for gap in far.info["gaps"]] == ["dropout", "missing values"]


async def test_rows_come_with_their_types_units_and_times(broker, follow):
    task = await follow(Graph().add("beats", "mqtt_rows", from_=f"{broker.url}/bed/beats"))
    near = await Graph.load("ecg", input=SIM, mqtt=f"{broker.url}/bed").run_async()
    far = await task
    for name, column in near["beats"].items():
        np.testing.assert_array_equal(far["beats"][name], column, strict=True)
    assert far.info["streams"]["beats"] == near.info["streams"]["beats"]


async def test_the_duration_of_rows_counts_from_the_first(broker, follow):
    task = await follow(Graph().add("notes", "mqtt_rows", from_=f"{broker.url}/bed/notes"), duration_s=2.5)
    graph = Graph("bed").add("notes", Rows, rows=[Marker(500.0 + k, "x") for k in range(9)])
    await graph.add("publish", "mqtt", "*", broker=broker.url).run_async()
    assert (await task)["notes"]["time_s"].tolist() == [500, 501, 502]


async def test_doubled_lost_and_foreign_messages(broker, listener, follow):
    task = await follow(Graph().add("in", "input", from_=f"{broker.url}/bed"), collect=["in", "in.markers"])
    sender = Sender(listener)
    sender.status()
    for seq in (5, 6, 6, 5, 8):
        sender.wave(seq)
    for junk in (b"\xff", b"[]", b'{"seq": 9}'):
        sender.send("source", junk)
        sender.send("status", junk)
    sender.send("source.markers", {"seq": 1, "time_s": 109.0, "text": "cuff"})
    sender.wave(9, values={"x": [1]})
    sender.wave(10)
    sender.status("offline", reason="connection lost")
    sender.status()
    sender.wave(11, first=True)
    sender.status("offline", reason="finished", last_seq={"pulsegraph/bed/source": 11})
    result = await task
    assert result["in"]["time_s"][::2].tolist() == [0, 1, 3, 5, 6]
    assert result["in"]["x"][::2].tolist() == [5, 6, 8, 10, 11]
    assert [gap["reason"] for gap in result.info["gaps"]] == [
        "messages lost",
        "unreadable message",
        "publisher interrupted",
    ]
    assert result["in.markers"]["time_s"].tolist() == [4]
    assert result.info["losses"] == {"in": 1}
    assert {"alarm", "cleared"} < {notice["level"] for notice in result.info["notices"]}


async def test_a_consumer_outlasts_a_restart_of_the_broker(broker, listener, follow):
    task = await follow(Graph().add("in", "input", from_=f"{broker.url}/bed"), collect=["in"])
    sender = Sender(listener)
    sender.status()
    sender.wave(1)
    broker.stop()
    await asyncio.to_thread(wait_until, lambda: not listener.client.is_connected())
    broker.start()
    await asyncio.to_thread(wait_until, listener.client.is_connected)
    sender.wave(2)
    sender.status("offline", reason="finished", last_seq={"pulsegraph/bed/source": 2})
    result = await task
    assert result["in"]["x"].tolist() == [1, 1, 2, 2]
    assert not result.info["gaps"]


async def test_another_run_under_the_same_name_is_not_taken_for_the_first(broker, listener, follow):
    task = await follow(Graph().add("in", "input", from_=f"{broker.url}/bed"))
    Sender(listener).status()
    Sender(listener).status(run_id="b")
    with pytest.raises(RunError, match="another run"):
        await task


@pytest.mark.parametrize(
    ("kind", "path", "status", "message"),
    [
        ("input", "bed", {"streams": {}}, "publishes no waveforms"),
        ("input", "bed/sorce", {}, "no signal 'sorce'.*source"),
        ("input", "bed", {"format_version": 2}, "newer pulsegraph"),
        ("mqtt_rows", "bed/markers", {}, "no event stream 'markers'.*source.markers"),
    ],
)
async def test_a_run_that_lacks_what_is_wanted_is_refused(broker, listener, follow, kind, path, status, message):
    task = await follow(Graph().add("in", kind, from_=f"{broker.url}/{path}"))
    Sender(listener).status(**status)
    with pytest.raises(UserError, match=message):
        await task


@pytest.mark.parametrize(("kind", "path"), [("input", ""), ("mqtt_rows", "/bed")])
def test_check_asks_for_the_whole_address(kind, path):
    with pytest.raises(UserError, match="name the run"):
        Graph().add("in", kind, from_=f"mqtt://{HOST}{path}").check()


async def test_a_stop_takes_the_messages_that_wait(broker, listener):
    runner = Graph().add("source", "input", from_=f"{broker.url}/bed").prepare(collect=["source"])
    run = runner.context
    task = asyncio.create_task(runner.execute())
    sender = Sender(listener)
    while not run.time_s:
        sender.status()
        sender.wave(1)
        await asyncio.sleep(0.05)
    run.timeline.set_now(20.0)  # as if the run had been held up until then
    for seq in range(2, 26):
        sender.wave(seq)
    run.stop("by the test")
    result = await task
    assert result["source"]["x"][:40].tolist() == np.repeat(np.arange(1, 21), 2).tolist()
    assert (result.info["gaps"], result.info["losses"]) == ([], {})


async def test_a_stop_takes_the_rows_that_wait(broker, listener):
    runner = Graph().add("notes", "mqtt_rows", from_=f"{broker.url}/bed/source.markers").prepare(collect=["notes"])
    run = runner.context
    task = asyncio.create_task(runner.execute())
    sender = Sender(listener)
    while not run.time_s:
        sender.status()
        sender.send("source.markers", {"seq": 1, "time_s": 1, "text": "note"})
        await asyncio.sleep(0.05)
    run.timeline.set_now(10.0)
    for seq in range(2, 26):
        sender.send("source.markers", {"seq": seq, "time_s": seq, "text": "note"})
    run.stop("by the test")
    assert (await task)["notes"]["time_s"][:10].tolist() == list(range(1, 11))
