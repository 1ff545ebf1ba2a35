"""What a bed tells the ward, and what a real Prometheus makes of it."""

import asyncio
import json
import os
import shutil
import socket
import subprocess
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.views.lag import Lag
from pulsegraph.tools.cli.marking import folder_of
from pulsegraph.tools.ward.job import JobStatus
from pulsegraph.tools.ward.metrics import serve_metrics
from pulsegraph.tools.ward.register import Register
from pulsegraph.tools.ward.status import StatusCollector
from support import need
from support.broker import wait_until

UNPACKED = Path(__file__).parents[3] / "build" / "prometheus" / "usr" / "bin"
PROMETHEUS = shutil.which("prometheus", path=os.pathsep.join([os.environ.get("PATH", ""), str(UNPACKED)]))


async def status_at_the_end(faults):
    address = f"sim://sepsis?rate_hz=100&duration_s=130&artefacts_per_h=0{faults}"
    runner = Graph.load("icu", input=address, ecg="ecg", report=False).prepare()
    collector = StatusCollector(runner.context)
    await runner.execute()
    return collector.read()


async def test_a_bed_has_measures_only_while_it_has_signal_and_lost_channels_are_one_alarm():
    measures = {(stream, name): value for stream, name, value in (await status_at_the_end("")).measures}
    assert measures["ppg", "rate_bpm"] == pytest.approx(90, abs=15)
    lost = await status_at_the_end("&dropouts=85:129.8")
    assert lost.measures == []
    (alarm,) = lost.standing
    assert (alarm.is_technical, set(alarm.text.removeprefix("Signal lost: ").split(", "))) == (True, {"ppg", "ecg"})
    assert alarm.for_s == pytest.approx(45, abs=3)


async def test_a_status_that_cannot_be_read_is_an_alarm(monkeypatch):
    monkeypatch.setattr(Lag, "seconds", lambda _: 1 / 0)
    status = await status_at_the_end("")
    assert "ZeroDivisionError" in status.standing[0].text
    assert "Traceback" in status.notices[0]


async def test_a_paced_run_does_not_leap_over_a_dropout():
    """A leap would make it seem to trail for ever after."""
    runner = Graph.load("record", input="sim://rest?dropouts=0.2:500", record=False).prepare(realtime=True)
    task = asyncio.create_task(runner.execute())
    await asyncio.to_thread(wait_until, lambda: runner.context.time_s > 0.5)
    assert runner.context.time_s < 400
    runner.context.stop("test")
    await task


def test_prometheus_has_a_measure_until_it_is_stale(tmp_path):
    need(PROMETHEUS, "prometheus")
    status = JobStatus("host", 1, 60.0, None, 0.0, 0, 1.0, {}, [], "", [], measures=[("trend", "pwv_m_s", 7.5)])
    name = 'bed "1"\\ā'
    bed = SimpleNamespace(
        job=SimpleNamespace(name=name), state="running", status=status, dismissed=False, lost=0, starts=1
    )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def query(metric):
        with suppress(OSError, ValueError), closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", f"/api/v1/query?query=pulsegraph_bed_{metric}")
            found = json.loads(connection.getresponse().read())["data"]["result"]
            return [(each["metric"]["bed"], each["metric"].get("measure"), each["value"][1]) for each in found]
        return None

    with serve_metrics("0", [bed]) as url:
        job = {"job_name": "ward", "scrape_interval": "500ms", "static_configs": [{"targets": [urlsplit(url).netloc]}]}
        (tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
        options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address=127.0.0.1:{port}"]
        with subprocess.Popen([PROMETHEUS, *options], cwd=tmp_path) as server:
            try:
                wait_until(lambda: query("measure") == [(name, "pwv_m_s", "7.5")], 60)
                bed.status = None
                wait_until(lambda: query("measure") == [], 60)
                assert query("up") == [(name, None, "1")]
            finally:
                server.kill()


def test_a_marker_finds_the_present_patient_by_either_name(tmp_path):
    register = Register(tmp_path)
    for bed, patient in (("bed 1", "P-1"), ("bed 1", "P-2"), ("bed 2", "bed 3"), ("bed 3", "P-4")):
        if before := register.present(bed):
            register.discharge(before)
        register.admit(register.stay_for(bed, patient, ""), bed, patient)
        register.save()
    assert folder_of(tmp_path, "Bed 1") == folder_of(tmp_path, "p-2") == tmp_path / "bed_1.2"
    for name, words in (("P-1", "no present bed or patient"), ("bed 3", "several beds")):
        with pytest.raises(UserError, match=words):
            folder_of(tmp_path, name)
