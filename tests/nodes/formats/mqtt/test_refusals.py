"""Brokers that refuse a message, a topic or a protocol, or that hang up."""

import asyncio
import gc
import json
import selectors
import socket

import pytest

from pulsegraph.engine import Graph, Marker, RunError
from pulsegraph.engine.store import describe_losses
from pulsegraph.nodes.formats.mqtt import client, publisher
from support import Rows, cli, need
from support.broker import MOSQUITTO, Broker, Listener, wait_until
from support.old_broker import OldBroker

NOTES, OTHERS = "pulsegraph/graph/notes", "pulsegraph/graph/others"
OPEN = "allow_anonymous true"


@pytest.fixture(autouse=True)
def no_grace(monkeypatch):
    monkeypatch.setattr(publisher, "_GRACE_S", 0.0)


def publish(url, sizes=(10, 5000, 10, 5000, 10)):
    notes = [Marker(float(k), "x" * size) for k, size in enumerate(sizes)]
    graph = Graph().add("notes", Rows, rows=notes).add("others", Rows, rows=[Marker(9.0, "last")])
    return graph.add("publish", "mqtt", "*", broker=url).run().info


def said(info):
    return "\n".join(notice["text"] for notice in info["notices"])


@pytest.mark.parametrize("limit", ["max_packet_size 2000", "message_size_limit 2000", "max_packet_size 400"])
def test_a_message_over_the_limit_is_counted_and_holds_up_no_other(tmp_path, limit):
    need(MOSQUITTO, "mosquitto")
    with Broker(tmp_path, OPEN, limit) as broker, Listener(broker) as listener:
        info = publish(broker.url)
        wait_until(lambda: listener.seqs(NOTES) == [1, 3, 5] and listener.seqs(OTHERS) == [1], 10)
    assert describe_losses(info) == ["publish lost 2 samples or rows."]
    assert f"refuses messages on {NOTES}" in said(info)
    assert ("lists no streams" in said(info)) == limit.endswith("400")


@pytest.mark.parametrize("allowed", ["pulsegraph/+/status", "elsewhere/#"])
def test_what_the_access_list_denies_is_no_success(tmp_path, allowed):
    need(MOSQUITTO, "mosquitto")
    (tmp_path / "acl").write_text(f"topic readwrite {allowed}\n")
    with Broker(tmp_path, OPEN, f"acl_file {tmp_path / 'acl'}") as broker:
        done = cli("run", "ecg", "sim://rest?duration_s=10", f"mqtt={broker.url}?wait_s=1", "--out", tmp_path / "run")
    assert (done.returncode, "not authorized" in done.stderr.lower(), "publish lost" in done.stdout) == (1, True, True)


@pytest.mark.parametrize("silent", [False, True])
@pytest.mark.parametrize(
    ("dislikes", "seqs"),
    [(lambda _, payload: len(payload) > 3000, [1, 3, 5]), (lambda topic, _: topic == NOTES, [])],
    ids=["size", "topic"],
)
def test_an_old_broker_that_hangs_up_at_a_message_gets_all_the_others(silent, dislikes, seqs):
    with OldBroker(dislikes, silent) as broker:
        info = publish(broker.url + "?wait_s=30")
    got = {
        topic: {json.loads(body)["seq"] for each, body in broker.messages if each == topic} for topic in (NOTES, OTHERS)
    }
    assert got == {NOTES: set(seqs), OTHERS: {1}}
    assert info["losses"] == {"publish": 5 - len(seqs)}
    assert "no MQTT 5" in said(info)


def test_a_broker_that_accepts_and_drops_is_tried_ever_more_seldom_and_told_of_once():
    with OldBroker(lambda topic, _: topic is None) as broker:
        info = publish(broker.url + "?wait_s=4")
    assert 3 <= len(broker.logins) <= 7
    assert [notice["level"] for notice in info["notices"] if notice["level"] != "warning"] == ["alarm"]
    assert (info["details"]["publish"]["unsent"], info["details"]["publish"]["refused"]) == (6, 0)


def test_a_closed_socket_does_not_break_a_select():
    """On Windows the default selector is this one."""
    kind = type("Selector", (client.ClosedSocketFilter, selectors.SelectSelector), {})
    near, far = socket.socketpair()
    with kind() as selector, near, far, socket.socket() as closed:
        for each in (near, closed):
            selector.register(each.fileno(), selectors.EVENT_READ)
        closed.close()
        far.send(b"x")
        assert [key.fd for key, _ in selector.select(5) + selector.select(5)] == [near.fileno()]


# Only the dead thread could have closed its spool, and Python 3.13 and later warn of that.
@pytest.mark.filterwarnings("ignore:unclosed database")
def test_a_connection_whose_thread_dies_fails_its_node_and_hangs_nothing(monkeypatch):
    select = client.Selector.select

    def fail_once(*given):
        if broker.messages:
            monkeypatch.setattr(client.Selector, "select", select)
            raise ValueError("too many file descriptors")
        return select(*given)

    monkeypatch.setattr(client.Selector, "select", fail_once)
    with OldBroker() as broker, pytest.raises(RunError, match="too many"):
        publish(broker.url)
    gc.collect()


async def test_a_consumer_leaves_no_session_behind(broker, tmp_path):
    runner = Graph.load("record", input=f"{broker.url}/bed").prepare(tmp_path / "copy")
    feeding = Graph.load("ecg", input="sim://rest?duration_s=2", mqtt=f"{broker.url}/bed?waveforms=true")
    result, _ = await asyncio.gather(runner.execute(), feeding.run_async(realtime=True))
    broker.stop()
    identifier = runner.context.load_state("source session")
    assert (result.status, identifier[:2]) == ("done", "pg")
    assert identifier.encode() not in (tmp_path / "mosquitto.db").read_bytes()
