import asyncio
import gc
import json
import shutil
import signal
import subprocess
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph.engine import Graph, Marker, UserError
from pulsegraph.nodes.formats.mqtt.address import PASSWORD, USERNAME
from support import PULSEGRAPH, Rows, need, read_table, sets
from support.broker import HOST, MOSQUITTO, Broker, Listener, wait_until

SIM = "sim://rest?rate_hz=250"
BEATS, STATUS = "pulsegraph/run/beats", "pulsegraph/run/status"


def notes(url, count=3, name="graph"):
    rows = [Marker(float(k), f"note {k}") for k in range(count)]
    return Graph(name).add("notes", Rows, rows=rows).add("publish", "mqtt", "*", broker=url)


def texts(result):
    return "\n".join(notice["text"] for notice in result.info["notices"])


async def until(condition):
    await asyncio.to_thread(wait_until, condition)


@asynccontextmanager
async def paced(url, out):
    """The sink of a run that goes on until the block ends."""
    runner = Graph.load("ecg", input=f"{SIM}&heart_rate_bpm=180", mqtt=url).prepare(out, realtime=True)
    task = asyncio.create_task(runner.execute())
    try:
        yield next(node for node in runner.context.nodes if node.name == "publish")
    finally:
        runner.context.stop("test")
        assert (await task).status == "stopped"


def test_each_row_is_one_message_with_units_and_null(broker, listener, tmp_path):
    result = Graph.load("ecg", input=f"{SIM}&duration_s=30", mqtt=broker.url).run(tmp_path / "run")
    farewell, rows = listener.farewell("run"), listener.messages[BEATS]
    assert [row["seq"] for row in rows] == list(range(1, len(result["beats"]["ok"]) + 1))
    for name in ("time_s", "ok", "reason"):
        assert [row[name] for row in rows] == result["beats"][name].tolist()
    assert rows[0]["rr_ms"] is None
    assert rows[0]["units"] == {"time_s": "s", "rr_ms": "ms", "rate_bpm": "bpm", "amplitude": "mV"}
    assert [status["state"] for status in listener.messages[STATUS]] == ["online", "offline"]
    assert farewell["reason"] == "finished"
    assert set(listener.messages) == {BEATS, STATUS, "pulsegraph/run/hrv"}
    with Listener(broker) as late:
        wait_until(lambda: late.messages[STATUS] == [farewell])


def test_utc_is_when_it_happened(broker, listener):
    class Dated(Rows):
        async def open(self):
            self.run.timeline.start_utc = datetime(2026, 1, 31, 23, 59, 59, tzinfo=UTC)

    graph = Graph("run").add("notes", Dated, rows=[Marker(np.float32(1.5), 'a "b" \n é')])
    graph.add("publish", "mqtt", "notes", broker=broker.url).run()
    listener.farewell("run")
    assert listener.messages["pulsegraph/run/notes"] == [
        {"seq": 1, "utc": "2026-02-01T00:00:00.500000Z", "time_s": 1.5, "text": 'a "b" \n é', "units": {"time_s": "s"}}
    ]


def test_names_stay_within_one_level_of_a_topic(broker, listener):
    graph = Graph("bed #1+/ü\n\ud800").add("status", Rows, rows=[Marker(0.0, "x")])
    graph.add("publish", "mqtt", "*", broker=broker.url).run()
    run = "bed %231%2B%2Fü%0A%ED%A0%80"
    assert listener.farewell(run)["last_seq"] == {f"pulsegraph/{run}/%73tatus": 1}


def test_waveform_batches_do_not_depend_on_chunking(broker, listener):
    values = np.arange(130.0)
    values[7] = np.nan
    for name, chunk in (("whole", None), ("pieces", 7)):
        graph = Graph(name).add("source", "input", from_={"x": values}, rate_hz=100)
        graph.add("publish", "mqtt", "*", broker=f"{broker.url}?waveforms=true").run(chunk=chunk)
        listener.farewell(name)
    batches = listener.messages["pulsegraph/whole/source"]
    assert batches == listener.messages["pulsegraph/pieces/source"]
    assert [value for batch in batches for value in batch["values"]["x"]] == [*range(7), None, *range(8, 130)]


def test_a_file_waits_for_the_broker_rather_than_overflow_the_spool(broker, listener):
    result = notes(f"{broker.url}?spool_mb=0.04", 2000).run()
    listener.farewell("graph")
    assert listener.seqs("pulsegraph/graph/notes") == list(range(1, 2001))
    assert not result.info["losses"]


async def test_after_an_outage_a_subscriber_has_every_seq(broker, listener, tmp_path):
    async with paced(f"{broker.url}?waveforms=true", tmp_path / "run") as sink:
        await until(lambda: listener.messages[BEATS])
        broker.stop()
        await until(lambda: "broker away" in sink.alarms and sink.details()["unsent"] > 5)
        broker.start()
        await until(lambda: not sink.alarms and not sink.details()["unsent"])
    last = listener.farewell("run")["last_seq"]
    assert last[BEATS] == len(read_table(tmp_path / "run" / "beats.csv"))
    assert {topic: listener.seqs(topic) for topic in last} == {t: list(range(1, n + 1)) for t, n in last.items()}
    assert abs(datetime.fromisoformat(listener.messages[BEATS][0]["utc"]) - datetime.now(UTC)).total_seconds() < 3600


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs a way to freeze a process")
async def test_a_frozen_broker_holds_up_neither_the_run_nor_its_end(broker, listener, tmp_path):
    async with paced(f"{broker.url}?wait_s=0.1", tmp_path / "run") as sink:
        await until(lambda: listener.messages[BEATS])
        broker.process.send_signal(signal.SIGSTOP)
        await until(lambda: sink.details()["unsent"] > 2)
    broker.process.send_signal(signal.SIGCONT)
    assert sink.details()["last_seq"][BEATS] == len(read_table(tmp_path / "run" / "beats.csv"))


def test_without_a_broker_the_run_ends_and_says_what_was_not_sent(broker):
    broker.stop()
    result = notes(f"{broker.url}?wait_s=0.1&spool_mb=0.01", 1000).run()
    details = result.info["details"]["publish"]
    assert 0 < details["unsent"] < 200
    assert result.info["losses"] == {"publish": 1000} == {"publish": details["unsent"] + details["dropped"]}
    for text in ("cannot connect", "the spool is full", "never reached"):
        assert text in texts(result)


def test_a_killed_run_leaves_its_will_and_resumes_its_seq(broker, listener, tmp_path):
    params = {"input": f"{SIM}&duration_s=900&heart_rate_bpm=180", "mqtt": broker.url}
    command = [*PULSEGRAPH, "run", "ecg", *sets(**params), "--realtime", "--out", tmp_path / "run"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        try:
            wait_until(lambda: len(listener.messages[BEATS]) > 8)
        finally:
            child.kill()
    wait_until(lambda: listener.messages[STATUS][-1].get("reason") == "connection lost")
    before = len(listener.seqs(BEATS))

    async def go_on():
        runner = Graph.load("ecg", **params).prepare(tmp_path / "run", realtime=True, resume=True)
        task = asyncio.create_task(runner.execute())
        await until(lambda: len(listener.seqs(BEATS)) > before + 3 or task.done())
        runner.context.stop("test")
        await task

    asyncio.run(go_on())
    last = listener.farewell("run")["last_seq"][BEATS]
    assert last > before + 3
    assert listener.seqs(BEATS) == list(range(1, last + 1))
    assert len({(row["seq"], row["time_s"]) for row in listener.messages[BEATS]}) == last
    assert len({status["run_id"] for status in listener.messages[STATUS]}) == 1


@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket")  # paho leaves that of a failed handshake to the collector
def test_tls_with_a_client_certificate_and_a_password_that_reaches_no_file(tmp_path, monkeypatch, capfd):
    need(MOSQUITTO and shutil.which("openssl") and shutil.which("mosquitto_passwd"), "mosquitto and openssl")
    cert, key, users, secret = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "users", "s3cret/with@signs"
    make = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test -addext"
    subprocess.run([*make.split(), f"subjectAltName=IP:{HOST}", "-keyout", key, "-out", cert], check=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "bed", secret], check=True)
    lines = f"cafile {cert}", f"certfile {cert}", f"keyfile {key}", "require_certificate true", f"password_file {users}"

    def log_in(client):
        client.tls_set(str(cert), str(cert), str(key))
        client.username_pw_set("bed", secret)

    with Broker(tmp_path, *lines) as broker, Listener(broker, log_in) as listener:
        url = f"mqtts://{HOST}:{broker.port}?cert_file={cert}&key_file={key}"
        monkeypatch.setenv(USERNAME, "bed")
        for password, options, complaint in (("wrong", f"&ca_file={cert}", PASSWORD), (secret, "", "ca_file=PATH")):
            monkeypatch.setenv(PASSWORD, password)
            assert complaint in texts(notes(f"{url}{options}&spool_mb=0.001&wait_s=0.1", 50).run())
        assert not listener.messages
        notes(f"{url}&ca_file={cert}").run(tmp_path / "run")
        assert listener.farewell("run")["last_seq"] == {"pulsegraph/run/notes": 3}
    written = b"".join(path.read_bytes() for path in (tmp_path / "run").iterdir())
    assert secret.encode() not in written + "".join(capfd.readouterr()).encode()
    gc.collect()  # while the warning is still ignored


def test_a_password_in_the_address_is_warned_of_and_hidden(broker):
    result = notes(broker.url.replace("://", "://bed:hunter2@")).run()
    assert PASSWORD in texts(result)
    assert "hunter2" not in json.dumps(result.info)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        (f"{HOST}:1883", "write the broker as"),
        (f"http://{HOST}", "write the broker as"),
        (f"mqtt://bed:hunter2@{HOST}:port", "not valid"),
        (f"mqtt://bed:1/hunter2@{HOST}", "%40"),
        (f"mqtt://{HOST}/a/b", "one name at most"),
        (f"mqtt://{HOST}?waveform=true", "waveforms"),
        (f"mqtt://{HOST}?waveforms=perhaps", "true or false"),
        (f"mqtt://{HOST}?spool_mb=nan", "above 0"),
        (f"mqtt://{HOST}?ca_file={__file__}", "mqtts://"),
        (f"mqtts://{HOST}?ca_file=absent.pem", "no file absent.pem"),
        (f"mqtts://{HOST}?ca_file={__file__}", "no certificate"),
    ],
)
def test_check_names_a_mistake_in_the_address(url, message):
    with pytest.raises(UserError, match=message) as caught:
        notes(url).check()
    assert "hunter2" not in str(caught.value)


def test_a_column_may_not_take_the_place_of_seq():
    class Row(NamedTuple):
        time_s: float
        seq: int

    with pytest.raises(UserError, match="column 'seq'"):
        Graph().add("rows", Rows, rows=[Row(0.0, 1)]).add("publish", "mqtt", "*", broker=f"mqtt://{HOST}").check()


def test_none_is_null_in_any_kind_of_column(broker, listener):
    class Row(NamedTuple):
        time_s: float
        level: float | None
        count: int | None
        note: str | None

    graph = Graph("run").add("rows", Rows, rows=[Row(1.0, None, None, None), Row(2.0, 0.5, 3, "x")])
    graph.add("publish", "mqtt", "rows", broker=broker.url).run()
    listener.farewell("run")
    cells = [[row[name] for name in Row._fields] for row in listener.messages["pulsegraph/run/rows"]]
    assert cells == [[1.0, None, None, None], [2.0, 0.5, 3, "x"]]


@pytest.mark.parametrize(("low_latency", "pause_s"), [(False, 0.1), (True, 0.0)])
def test_mqtt_sends_at_once(tmp_path, broker, low_latency, pause_s):
    address = "sim://rest?duration_s=5"
    runner = Graph.load("ecg", input=address, mqtt=broker.url, low_latency=low_latency).prepare(tmp_path)
    asyncio.run(runner.execute())
    assert [node.pause_s for node in runner.context.nodes if node.name == "publish"] == [pause_s]
