import json
import re
import signal
import subprocess
import sys

import psutil
import pytest

from pulsegraph.engine import FolderBusy, UserError
from pulsegraph.engine.store import read_manifest
from pulsegraph.engine.store.folder import lock_folder
from pulsegraph.tools.cohort.batch import run_batch
from pulsegraph.tools.cohort.collect import CohortOptions, run_cohort
from pulsegraph.tools.ward.ward import run_ward
from support import PULSEGRAPH, read_table
from support.broker import wait_until
from support.cluster import PATIENCE_S, LoopbackCluster, kill_tree
from support.ward_cluster import kill_a_worker

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these send POSIX signals")


def is_free(folder):
    try:
        with lock_folder(folder):
            return True
    except FolderBusy:
        return False


def test_a_crashed_bed_restarts_alone_and_beds_stop_when_their_ward_dies(tmp_path):
    beds = {name: {"set": {"input": "sim://rest?rate_hz=100&duration_s=3000"}} for name in ("a", "../b")}
    ward, log, out = tmp_path / "ward.yaml", tmp_path / "log", tmp_path / "out"
    ward.write_text(json.dumps({"graph": "pulse", "beds": beds | {"c": {"set": {"input": "absent.csv"}}}}))

    def starts(name):
        return re.findall(rf" {re.escape(name)}: running as process (\d+)", log.read_text())

    with log.open("w") as file:
        child = subprocess.Popen([*PULSEGRAPH, "ward", ward, "--out", out, "--realtime"], stderr=file)
    family = [psutil.Process(child.pid)]
    try:
        wait_until(lambda: starts("a") and starts("../b") and read_table(out / "a" / "beats.csv"), PATIENCE_S)
        psutil.Process(int(starts("a")[0])).send_signal(signal.SIGKILL)
        wait_until(lambda: len(starts("a")) == 2, PATIENCE_S)
        family += family[0].children(recursive=True)
        child.kill()
        wait_until(lambda: is_free(out / "a") and is_free(out / "___b"), PATIENCE_S)
    finally:
        for each in family:
            kill_tree(each)
        child.wait()
    crashed, calm = (read_manifest(out / name) for name in ("a", "___b"))
    assert "a: failed: its process was killed by SIGKILL. (next start in 1 s)" in log.read_text()
    assert re.search(r"c: failed: .*absent.csv", log.read_text())
    assert [gap["reason"] for gap in crashed["gaps"]] == ["outage"]
    assert (calm["status"], calm["gaps"], len(starts("../b"))) == ("stopped", [], 1)
    with pytest.raises(UserError, match="Add --resume"):
        run_ward(ward, out, realtime=True)


def test_on_a_cluster_a_killed_workers_beds_resume_and_a_batch_runs(tmp_path):
    pytest.importorskip("distributed")
    with LoopbackCluster(tmp_path, workers=2) as cluster:
        family = [each for root in (cluster.scheduler, *cluster.workers) for each in (root, *root.children(True))]
        listening = {c.laddr.ip for each in family for c in each.net_connections() if c.status == psutil.CONN_LISTEN}
        beds = kill_a_worker(cluster, tmp_path, count=2, with_beds=False)
        files = ["sim://rest?duration_s=20&rate_hz=100", str(tmp_path / "absent.csv")]
        status = run_batch("pulse", files, {}, tmp_path / "batch", None, cluster.address)
        (tmp_path / "table.csv").write_text(f"input,participant\n{files[0]},A\n")
        options = CohortOptions(tmp_path / "cohort", "pulse", scheduler=cluster.address)
        assert run_cohort(tmp_path / "table.csv", options) == 0
    assert float(read_table(tmp_path / "cohort" / "results.csv")[0]["value"]) == pytest.approx(-0.7, abs=0.03)
    assert listening == {"127.0.0.1"}
    assert beds["bed0"].moved
    assert all(bed.sound for bed in beds.values()), beds
    assert status == 1
    assert [row["status"] for row in read_table(tmp_path / "batch" / "summaries.csv")] == ["done", "failed"]
