"""A run's folder is deleted, moved or tampered with while the run goes on."""

import json
import os
import shutil
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.engine.store import describe_losses, files
from support import read_table
from support.scripted import flushed, joined, replayed, samples, scripted

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows neither moves nor deletes an open file")


def run_with(folder, fault, before=None):
    """A recording and a table, with a fault between two stretches of samples."""

    async def strike(_run):
        fault()

    items = [*(before or [samples(0, 100)]), flushed, strike]
    end_s = round(joined(items)[-1, 0] + 0.1)
    items += [samples(end_s, end_s + 100), flushed]
    return scripted(items).add("table", "csv", "source").run(folder), joined(items)


def assert_whole(folder, sent):
    np.testing.assert_array_equal(joined(replayed(folder)[0]), sent)
    assert [float(row["time_s"]) for row in read_table(folder / "table.csv")] == sent[:, 0].tolist()
    assert json.loads((folder / "run.json").read_bytes())["status"] == "done"


@posix
@pytest.mark.parametrize("into_bin", [False, True])
def test_a_deleted_folder_is_written_again_beside_it(tmp_path, into_bin):
    (tmp_path / ".Trash-1000").mkdir()
    bed = tmp_path / "bed"
    result, sent = run_with(bed, lambda: bed.rename(tmp_path / ".Trash-1000/bed") if into_bin else shutil.rmtree(bed))
    assert (result.folder, result.info["name"], bed.exists()) == (tmp_path / "bed-rescued", "bed", False)
    assert_whole(result.folder, sent)
    (notice,) = result.info["notices"]
    assert (notice["level"], notice["text"].endswith(str(result.folder))) == ("alarm", True)
    assert len(describe_losses(result.info)) == 1


@posix
def test_when_all_around_it_is_gone_it_goes_to_the_users_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    result, sent = run_with(tmp_path / "drive/ward/bed", lambda: shutil.rmtree(tmp_path / "drive"))
    assert [path.name for path in tmp_path.iterdir()] == ["bed-rescued"]
    assert_whole(result.folder, sent)


@posix
def test_a_renamed_folder_is_followed_and_the_run_that_takes_its_name_is_left_alone(tmp_path):
    bed, theirs = tmp_path / "bed", {}

    def next_patient():
        (tmp_path / "archive").mkdir()
        bed.rename(tmp_path / "archive/p1")
        Graph.load("record", input="sim://rest?duration_s=1").run(bed)
        theirs.update({path: path.read_bytes() for path in bed.rglob("*") if path.is_file()})

    _, sent = run_with(bed, next_patient)
    assert_whole(tmp_path / "archive/p1", sent)
    assert {path: path.read_bytes() for path in bed.rglob("*") if path.is_file()} == theirs


@posix
def test_hours_that_went_with_the_folder_are_a_gap(tmp_path):
    hours = [item for start in range(0, 6000, 1200) for item in (samples(start, start + 1200.0), flushed)]
    result, sent = run_with(tmp_path / "bed", lambda: shutil.rmtree(tmp_path / "bed"), hours)
    np.testing.assert_array_equal(joined(replayed(result.folder)[0]), sent[48000:])
    assert [(gap["start_s"], gap["end_s"], gap["reason"]) for gap in result.info["gaps"]] == [
        (0, 4800, "recording removed")
    ]


@posix
def test_files_that_are_removed_or_replaced_are_written_again(tmp_path):
    def tidy():
        for name in (".lock", "run.json", "table.csv"):
            (tmp_path / name).unlink()
        shutil.rmtree(tmp_path / "recording")
        (tmp_path / "table.csv").write_text("saved by a spreadsheet")

    result, sent = run_with(tmp_path, tidy)
    assert_whole(tmp_path, sent)
    assert (describe_losses(result.info), len(result.info["notices"])) == ([], 2)
    assert (tmp_path / "table-changed-1.csv").read_text() == "saved by a spreadsheet"


@posix
def test_files_that_are_cut_short_are_a_loss(tmp_path):
    def cut():
        for name in ("table.csv", "recording/00001.xdf"):
            os.truncate(tmp_path / name, 5)

    result, sent = run_with(tmp_path, cut)
    np.testing.assert_array_equal(joined(replayed(tmp_path)[0]), sent[1000:])
    assert [float(row["time_s"]) for row in read_table(tmp_path / "table.csv")] == sent[1000:, 0].tolist()
    assert describe_losses(result.info) == [
        "table lost 1000 samples or rows.",
        "The recording lacks signal between 0.0 s and 100.0 s: files of it were removed.",
    ]


@pytest.mark.parametrize("held_s", [0.3, 60])
def test_a_program_that_has_run_json_open_fails_no_run(tmp_path, monkeypatch, held_s):
    """Elsewhere than on Windows, its refusal is acted out."""
    held, replace = [], Path.replace

    def refuse(path, target):
        if target.name == "run.json" and held and not held[0].closed:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(files, "_RETRY_S", 1.0)
    timer = threading.Timer(held_s, lambda: held[0].close())
    _, sent = run_with(tmp_path, lambda: (held.append((tmp_path / "run.json").open("rb")), timer.start()))
    timer.cancel()
    held[0].close()
    assert_whole(tmp_path, sent)


def test_a_finished_run_leaves_no_spare_room_behind(tmp_path):
    Graph.load("record", input="sim://rest?duration_s=0.2").run(tmp_path, realtime=True)
    assert {path.name for path in tmp_path.iterdir()} - {".lock"} == {"recording", "run.json", "summary.json"}
