import psutil

from pulsegraph.engine import Graph
from pulsegraph.engine.store import read_manifest
from pulsegraph.tools.ward import attempt as module
from pulsegraph.tools.ward.attempt import attempt
from pulsegraph.tools.ward.job import Job
from support.trend import Breaks


def job(tmp_path, graph=None, **options):
    graph = graph or Graph.load("pulse", input="sim://rest?rate_hz=100&duration_s=3000")
    return Job("bed", graph, tmp_path / "bed", tmp_path, realtime=True, **options)


def test_a_hung_process_is_killed(tmp_path, monkeypatch):
    def freeze(status):
        pids.append(status.pid)
        psutil.Process(status.pid).suspend()
        monkeypatch.setattr(module, "HUNG_S", 1)

    pids = []
    assert attempt(job(tmp_path), freeze, lambda: None) == ("failed", "its process hung, and was killed.")
    assert not psutil.pid_exists(pids[0])


def test_a_run_with_a_failed_node_records_on_for_its_grace(tmp_path):
    graph = Graph.load("record", input="sim://rest?rate_hz=100&duration_s=3000", report=True)
    graph.add("broken", Breaks, "source.ppg")
    outcome = attempt(job(tmp_path, graph, grace_s=1.0), lambda _: None, lambda: None)
    assert outcome == ("degraded", "broken: ZeroDivisionError: on purpose")
    assert read_manifest(tmp_path / "bed")["stop_reason"] == "to restart a failed node"
    assert list((tmp_path / "bed").glob("recording/*.xdf"))
    assert not (tmp_path / "bed" / "report.html").exists()
