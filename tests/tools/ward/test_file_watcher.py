"""A ward that is edited while it runs. Its beds are live: stand-in serial devices on pseudo-terminals."""

import json
import re
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from pulsegraph.engine.store import read_manifest
from pulsegraph.nodes.formats.batch import Samples
from pulsegraph.nodes.formats.recording.replay import Replay
from support import cli, read_table
from support.broker import wait_until
from support.cluster import LoopbackCluster
from support.live import simulated
from support.serial import MODELS, Pty
from support.ward import Ward

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's pseudo-terminals")

TEXT = MODELS["text"]


@pytest.fixture
def plug(tmp_path):
    """Plugs a device in, and gives its bed. All send the same `levels`, each from when its port is opened."""
    with ExitStack() as stack:

        def bed(port, **settings):
            if not (tmp_path / port).exists():
                stack.enter_context(Pty(tmp_path / port, frames, TEXT.rate_hz))
            return {"set": {"input": f"serial://{tmp_path / port}?protocol=text", "rate_hz": 100, **settings}}

        bed.levels = TEXT.levels(simulated("ppg", TEXT.rate_hz, 600))
        frames = TEXT.frames(bed.levels)
        yield bed


def recorded(folder):
    items = (item for batch in Replay(folder).batches(print) for item in batch)
    return np.concatenate([item.values[:, 0] for item in items if isinstance(item, Samples)]).tolist()


@pytest.mark.parametrize("place", ["here", "cluster"])
def test_ten_admissions_and_discharges_leave_the_other_beds_whole(tmp_path, plug, place):
    """Two patients at a time come to two more beds."""
    calm = {name: plug(name) for name in "abcd"}
    with ExitStack() as stack:
        options = []
        if place == "cluster":
            pytest.importorskip("distributed")
            options = ["--scheduler", stack.enter_context(LoopbackCluster(tmp_path, workers=2)).address]
        ward = stack.enter_context(Ward(tmp_path, calm, *options, set={"report": False}))
        for name in calm:
            ward.runs(name)
        for turn in range(1, 6):
            ward.save(calm | {name: plug(f"{name}{turn}") | {"patient": f"{name}{turn}"} for name in "xy"})
            ward.says(r" [xy]: running as process", 2 * turn)
        ward.save(calm)
        ward.says(r" [xy]: its report is ", 10)
        assert ward.stop() == 0, ward.log
    for name in calm:
        info, samples = read_manifest(ward.out / name), recorded(ward.out / name)
        assert (info["gaps"], info["losses"], info.get("parts")) == ([], {}, None)
        assert ward.log.count(f" {name}: running as") == 1
        assert len(samples) > 1000
        assert samples in (plug.levels[first : first + len(samples)] for first in (0, 1))
    rows = {row["patient"]: row for row in read_table(ward.out / "summaries.csv") if row["patient"]}
    assert sorted(rows) == [f"{name}{turn}" for name in "xy" for turn in range(1, 6)]
    for patient, row in rows.items():
        info = read_manifest(ward.out / row["folder"])
        assert (row["status"], info["status"], info.get("parts")) == ("discharged", "stopped", None)
        assert f"/{patient}?" in info["graph"]["params"]["input"]
        assert (ward.out / row["folder"] / "report.html").exists()
    assert len(read_table(ward.out / "study.csv")) == 14


def test_bad_edits_change_nothing_and_good_ones_only_their_bed(tmp_path, plug):
    beds = {"a": plug("a"), "b": plug("b") | {"patient": "P1"}}
    with Ward(tmp_path, beds, set={"report": False}) as ward:
        ward.runs("a"), ward.runs("b")
        whole = ward.path.read_text()
        refusals = [
            (whole[: len(whole) * 2 // 3].replace("\n", "\n "), "ward.yaml"),
            ("", "ward.yaml"),
            (whole.replace('"rate_hz"', '"rate_hs"'), "Did you mean 'rate_hz'"),
            (json.dumps({"beds": beds | {"b": plug("b")}}), "no longer names its patient"),
            (json.dumps({"beds": beds | {"a": plug("a", invert=True)}}), "cannot resume.*invert"),
        ]
        for count, (text, cause) in enumerate(refusals, 1):
            ward.path.write_text(text)
            assert re.search(cause, ward.says(r"is refused, and nothing has changed: (.*)", count)[-1])
        checked = cli("ward", ward.path, "--check", "--out", ward.out)
        assert (checked.returncode, "invert" in checked.stderr) == (2, True)
        assert ward.log.count("running as process") == 2

        ward.save(beds | {"b": plug("another port") | {"patient": "P1"}})
        ward.runs("b", 2)
        ward.save({"a": beds["a"]})
        (undo,) = ward.says(r"readmit: (\S+)`")
        ward.says("b: its report is")
        assert [row["status"] for row in read_table(ward.out / "summaries.csv")][1] == "discharged"
        assert "has been discharged" in cli("mark", ward.out / "b", "late").stderr

        ward.save(beds | {"b": plug("another port") | {"patient": "P1", "readmit": undo}})
        ward.runs("b", 3)
        assert ward.stop() == 0
    calm, moved = (read_manifest(ward.out / name) for name in "ab")
    assert (calm["gaps"], calm.get("parts")) == ([], None)
    assert [len(part.get("changed_after", ())) for part in moved["parts"]] == [1, 0]
    assert "another port" in moved["parts"][0]["changed_after"][0]
    assert [row["folder"] for row in read_table(ward.out / "summaries.csv")] == ["a", "b"]


def test_a_bed_that_comes_back_is_a_new_patient_also_after_the_ward_was_down(tmp_path, plug):
    with Ward(tmp_path, {"a": plug("a"), "b": plug("b")}, set={"report": False}) as ward:
        ward.runs("a"), ward.runs("b")
        assert ward.stop() == 0
        ward.save({"a": plug("a")})
        assert "b would be discharged from b." in cli("ward", ward.path, "--check", "--out", ward.out).stdout
        ward.start("--resume")
        ward.says("b: its report is")
        before = (ward.out / "b" / "run.json").read_bytes()
        ward.save({"a": plug("a"), "B": plug("b")})
        ward.runs("B")
        assert ward.stop() == 0
    assert (ward.out / "b" / "run.json").read_bytes() == before
    rows = read_table(ward.out / "summaries.csv")
    assert [(row["folder"], row["status"]) for row in rows] == [
        ("a", "stopped"),
        ("b", "discharged"),
        ("B.2", "stopped"),
    ]


def test_a_file_that_is_saved_slowly_discharges_no_one(tmp_path):
    lines = [f"  {name}: {{set: {{input: 'sim://rest?rate_hz=100'}}}}\n" for name in "ab"]
    ward = Ward(tmp_path, {}, "--realtime")
    ward.path.write_text("".join(["graph: pulse\nbeds:\n", *lines]))
    with ward:
        ward.runs("a"), ward.runs("b")
        with ward.path.open("w") as file:
            file.write(f"graph: pulse\nbeds:\n{lines[0]}")
            file.flush()
            time.sleep(3)
            file.write(lines[1])
        wait_until(lambda: "is followed" in ward.log)
        assert ward.stop() == 0
    assert "discharged" not in ward.log
