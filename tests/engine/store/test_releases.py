"""What each release has stored replays, reports and resumes.

Each folder in stored/ was written by that release, from a simulation in real time: `run` was killed, and `ward` was
stopped. Never write one again: add one for a new release.
"""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from pulsegraph.engine import Graph
from pulsegraph.engine.store import read_manifest, run_folders_in
from pulsegraph.nodes.formats.batch import Gap
from pulsegraph.nodes.formats.recording.layout import read_headers
from support import cli, read_table
from support.scripted import only, replayed

STORED = Path(__file__).parents[1] / "stored"
SIM = "sim://rest?rate_hz=50&duration_s=3000&sites=ppg:0.2,distal:0.7"
PWV = {"proximal": "ppg", "distal": "distal", "distance_m": 0.5}
RUNS = ("run", "ward/bed-1", "ward/bed-2")


@pytest.fixture(params=["release_1", "release_2"])
def release(request):
    return STORED / request.param


@pytest.fixture
def study(release, tmp_path):
    """A copy, as if it had been left a moment ago."""
    copy = shutil.copytree(release, tmp_path / "study")
    for path in copy.rglob("run.json"):
        info = json.loads(path.read_bytes())
        info["clock"]["utc"] = datetime.now(UTC).isoformat()
        path.write_text(json.dumps(info))
    return copy


def assert_only_grown(folder, stored):
    files = [path for path in stored.rglob("*") if path.suffix in (".csv", ".xdf")]
    assert files
    for path in files:
        assert (folder / path.relative_to(stored)).read_bytes().startswith(path.read_bytes()), path


def test_the_recordings_replay_to_the_simulation_that_made_them(study):
    def samples(address, **settings):
        graph = Graph().add("source", "input", from_=address, channels={"ppg": None}, **settings)
        return graph.run(collect=["source"])["source"]["ppg"]

    truth = samples(SIM, end_s=60)
    for name in RUNS:
        replayed = samples(str(study / name))
        assert len(replayed) > 500
        assert replayed == pytest.approx(truth[: len(replayed)], abs=1e-9)


def test_a_replay_has_the_beats_of_the_stored_table(study, release, tmp_path):
    Graph.load("pwv", input=str(study / "run"), **PWV).run(tmp_path / "again")
    stored = [float(row["time_s"]) for row in read_table(study / "run" / "pwv.csv")]
    again = [float(row["time_s"]) for row in read_table(tmp_path / "again" / "pwv.csv")]
    assert len(stored) > 20
    assert again[: len(stored)] == pytest.approx(stored, abs=0.02)  # the feet were corrected after the first release
    if release.name != "release_1":
        for old, new in zip(
            read_table(study / "run" / "pwv.csv"), read_table(tmp_path / "again" / "pwv.csv"), strict=False
        ):
            assert list(new.items())[: len(old)] == list(old.items())


@pytest.mark.parametrize("name", [*RUNS, "ward"])
def test_each_run_and_the_ward_give_a_report(study, name):
    done = cli("report", study / name)
    assert done.returncode == 0, done.stderr
    page = (study / name / "report.html").read_text("utf-8")
    assert "SIMULATED" in page
    assert "is incomplete" not in page


def test_the_killed_run_resumes(study, release):
    before = read_manifest(study / "run")
    rows = len(read_table(study / "run" / "pwv.csv"))
    graph = Graph.load("pwv", input=SIM, record=True, **PWV)
    info = graph.run(study / "run", realtime=True, resume=True, duration_s=36).info
    assert (info["status"], info["parts"][0]["status"], info["losses"]) == ("done", "interrupted", {})
    assert {gap["reason"] for gap in info["gaps"]} == {"outage"}
    assert info["start_utc"] == (before["start_utc"] or info["start_utc"])
    assert len(read_table(study / "run" / "pwv.csv")) > rows
    markers = [marker["text"] for marker in info["sources"]["source"]["markers"]]
    assert markers == ([] if release.name == "release_1" else ["cuff on"])
    assert_only_grown(study / "run", release / "run")
    assert [read_headers(path).has_checksums for path in sorted(study.glob("run/recording/*"))] == [False, True]
    items, warnings = replayed(study / "run")
    assert ({gap.reason for gap in only(Gap, items)}, warnings) == ({"outage"}, [])


def test_the_ward_resumes_each_bed_in_its_folder(study, release):
    done = cli("ward", "ward.yaml", "--out", "ward", "--realtime", "--resume", "--duration", 45, cwd=study)
    assert done.returncode == 0, done.stdout + done.stderr
    assert [folder.name for folder in run_folders_in(study / "ward")] == ["bed-1", "bed-2"]
    for bed in ("bed-1", "bed-2"):
        info = read_manifest(study / "ward" / bed)
        assert (info["status"], len(info["parts"]), info["errors"]) == ("done", 1, [])
        assert json.loads((study / "ward" / bed / "stay.json").read_bytes())["bed"] == bed
        assert_only_grown(study / "ward" / bed, release / "ward" / bed)
    assert [row["status"] for row in read_table(study / "ward" / "summaries.csv")] == ["done", "done"]
