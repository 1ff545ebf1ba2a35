"""A name is planted in every field that takes text, and every byte of the copy is searched for it."""

import asyncio
import json
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from pulsegraph.engine import Graph, Marker, SignalSpec, UserError
from pulsegraph.nodes.formats.recording.layout import RecordingLayout
from pulsegraph.nodes.formats.recording.packed import open_recording
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.formats.recording.writer import RecordingWriter
from pulsegraph.nodes.formats.xdf.chunks import encode_numbers, encode_texts
from pulsegraph.nodes.sinks.lsl import Lsl
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.tools.archive.share import share
from pulsegraph.tools.cohort.collect import CohortOptions, run_cohort
from pulsegraph.tools.params.run_command import command_to_repeat, fields_of
from pulsegraph.tools.ward.stay import Stay, write_stay
from pulsegraph.tools.ward.summaries import Entry, write_summaries
from support import read_table
from support.live import simulated

NAME = "Ozolina"
START = datetime(2024, 3, 5, 8, 30, tzinfo=UTC)


@pytest.fixture
def home(tmp_path, monkeypatch):
    (tmp_path / NAME).mkdir()
    monkeypatch.chdir(tmp_path / NAME)
    return tmp_path / NAME


def device(folder):
    """A recording with the name in each of its texts."""
    spec = SignalSpec((f"{NAME} finger",), 125.0, (NAME,), clock=NAME, filters=(NAME,), name=NAME)
    layout = RecordingLayout((spec,), START, lsl_zero_s=987654.0)
    values = simulated("ppg", 125.0, 130).reshape(-1, 1)
    times = np.arange(len(values)) / 125
    markers = [(1.0, f"{NAME} rests"), (60.0, "Cold"), (70.0, f"{NAME} coughs [at 65.000 s]")]
    stretches = [
        encode_texts(layout.progress, [(1.0, json.dumps({"stream": 0, "marker_streams": [NAME] * 3}))])
        + encode_texts(layout.markers, markers),
        encode_numbers(1, times[:12000], values[:12000]),
        encode_texts(layout.gaps, [(times[11999], json.dumps({"stream": 1, "reason": NAME}))]),
        encode_numbers(1, times[12200:], values[12200:]),
    ]
    folder.mkdir()
    writer = RecordingWriter(folder, layout, -np.inf, None)
    writer.write(stretches, times[-1])
    writer.close()
    return str(folder)


def contents(path):
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return b"".join(archive.read(name) for name in archive.namelist())
    with open_recording(path) as file:
        return file.read()


def assert_clean(copy, *more):
    files = [path for path in copy.rglob("*") if path.is_file()]
    assert len(files) > 3
    for path in files:
        found = (str(path.relative_to(copy)).encode() + contents(path)).lower()
        for word in (NAME, "2024-03-05", "Riga", "987654.0", str(copy.parent), *more):
            assert word.lower().encode() not in found, (path, word)


def test_a_run_keeps_its_results_and_loses_every_name(home):
    Graph.load(
        "pulse", input=device(home / "device"), participant=NAME, visit=NAME, conditions=f"{NAME} rests,cold",
        add_markers=f"80:{NAME}", exclude="20-25", time_zone="Europe/Riga", record=True,
    ).run(home / "run")  # fmt: skip
    copy = home.parent / "copy"
    assert share(home / "run", copy, None, ["cold"]) == 0
    assert_clean(copy)
    (patient,) = json.loads((home / "run" / "share-key.json").read_bytes())["patients"].values()
    info = json.loads((copy / "run.json").read_bytes())
    start = datetime.fromisoformat(info["start_utc"])
    assert (START.date() - start.date()).days == patient["days_earlier"] > 365
    assert f"{start:%H:%M}" == "10:30"
    markers = [item for batch in Replay(copy).batches(pytest.fail) for item in batch if isinstance(item, Marker)]
    assert markers == [(1.0, "marker 1"), (60.0, "cold"), (70.0, "marker 2 [at 65.000 s]"), (80.0, "marker 3")]
    Graph.load("pulse", **info["graph"]["params"] | {"input": str(copy)}).run(home / "again")
    assert (home / "again" / "beats.csv").read_bytes() == (home / "run" / "beats.csv").read_bytes()
    values = [[row["value"] for row in read_table(each / "conditions.csv")] for each in (copy, home / "run")]
    assert values[0] == values[1] != []


def test_an_examination_loses_its_form_but_keeps_its_length(home):
    (home / "form.yaml").write_text(f"assessor: {NAME}\nmedication: {NAME}\nage_years: 97\ndistance_m: 0.62\n")
    params = {"carotid": "carotid", "femoral": "femoral", "form": "form.yaml", "date_time": "2024-03-05"}
    address = "sim://rest?sites=carotid:0.1,femoral:0.6&duration_s=40"
    original = Graph.load("cfpwv", input=address, report=False, **params).run(home / "run").summary
    assert share(home / "run", home.parent / "copy", None, []) == 0
    assert_clean(home.parent / "copy", '"age_years": 97')
    summary = json.loads((home.parent / "copy" / "summary.json").read_bytes())
    assert summary["cfpwv"]["final_m_s"] == original["cfpwv"]["final_m_s"] > 0


def test_a_ward_loses_its_beds_rules_and_state(home):
    (home / "rules.yaml").write_text(f"alarms:\n  {NAME}: {{of: heart_rate_bpm, above: 20, hold_s: 0, hysteresis: 1}}")
    bed = home / "ward" / f"bed {NAME}"
    params = {"alarms": "rules.yaml", "baseline_marker": f"{NAME} rests", "baseline_s": 60, "report": False}
    Graph.load("icu", input=device(home / "device"), record=True, **params).run(bed)
    write_stay(bed, Stay(NAME, bed.name, NAME, "2024-03-05", stay_id="1"))
    (bed / "state.json").write_text(json.dumps({"format_version": 1, "nodes": {"source": {"location": NAME}}}))
    (bed / "notes.txt").write_text(NAME)
    write_summaries(bed.parent, "bed", [Entry(NAME, "done", NAME, bed, more={"patient": NAME})])
    assert share(bed.parent, home.parent / "copy", None, []) == 0
    assert_clean(home.parent / "copy")
    (alarms,) = (home.parent / "copy").glob("runs/*/alarms.csv")
    assert [row["name"] for row in read_table(alarms)] == ["rule 1"]


def test_a_cohort_keeps_its_design_and_a_person_keeps_one_code(home):
    rows = [f"sim://rest?duration_s=20&seed={visit},{NAME},{NAME} {visit},{NAME},{NAME}" for visit in (1, 2)]
    (home / "table.csv").write_text("\n".join(["input,participant,visit,group,ward", *rows]))
    for visit in (1, 2):
        address = f"sim://rest?duration_s=20&seed={visit}"
        Graph.load("pulse", input=address, ppg="ppg").run(home / f"{NAME}{visit}")
        (home / "table.csv").write_text((home / "table.csv").read_text().replace(address, f"{NAME}{visit}"))
    run_cohort(home / "table.csv", CohortOptions(home / "cohort"))
    assert share(home / "cohort", home.parent / "copy", None, []) == 0
    assert_clean(home.parent / "copy")
    before, after = (read_table(each / "results.csv") for each in (home / "cohort", home.parent / "copy"))
    assert [row["value"] for row in before] == [row["value"] for row in after] != []
    assert len({row["participant"] for row in after}) == 1
    assert {row["visit"] for row in after} == {"visit 1", "visit 2"}


def test_a_copy_with_other_results_says_so_and_mistakes_make_no_copy(home, capsys):
    Graph.load("pulse", input="sim://rest?duration_s=15", ppg="ppg").run(home / "run")
    with pytest.raises(UserError, match="outside the copy"):
        share(home / "run", home / "copy", home / "copy" / "key.json", [])
    with pytest.raises(UserError, match="not empty"):
        share(home / "run", home, None, [])
    with pytest.raises(UserError, match="not the key"):
        share(home / "run", home / "copy", home / "run" / "summary.json", [])
    assert not (home / "copy").exists()
    beats = home / "run" / "beats.csv"
    beats.write_text(beats.read_text().replace("true", "false", 1))
    assert share(home / "run", home / "copy", None, []) == 1
    assert "differs in beats.csv" in capsys.readouterr().out


def test_an_own_graph_must_be_listed_and_its_changes_are_repeated(home):
    nodes = "nodes:\n  louder: {type: scale, in: source}\n  table: {type: csv, in: louder}\n"
    (home / "mine.yaml").write_text(f"version: 1\ninclude: parts/common\n{nodes}")
    runner = Graph.load("mine.yaml", input="sim://rest?duration_s=2", record=True).prepare(home / "run")
    runner.context.change("louder", {"gain": 3}, 1.0)
    asyncio.run(runner.execute())
    with pytest.raises(UserError, match="--keep mine"):
        share(home / "run", home.parent / "copy", None, [])
    assert share(home / "run", home.parent / "copy", None, ["mine"]) == 0
    assert_clean(home.parent / "copy")
    assert json.loads((home.parent / "copy" / "run.json").read_bytes())["changes"][0]["settings"] == {"gain": 3}


def test_making_a_copy_sends_nothing(home, monkeypatch):
    """This graph sends markers by default."""
    monkeypatch.setattr(Lsl, "start", lambda node: 1 / 0)
    Graph.load("trigger", input="sim://rest?duration_s=10", channel="ecg", lsl="", record=True).run(home / "run")
    assert share(home / "run", home.parent / "copy", None, []) == 0
    assert read_table(home.parent / "copy/r_triggers.csv") == read_table(home / "run/r_triggers.csv") != []
    run = RunFolder(home / "run")
    assert command_to_repeat(run, fields_of(run)).params["lsl"] == ""
