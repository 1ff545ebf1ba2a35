"""A damaged run.json is refused by name, and a damaged state.json stops no recording."""

import asyncio
import json
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.engine.store import describe_losses, peek_manifest, read_manifest, relocate_run
from pulsegraph.nodes.views.report import RunFolder
from support import cli

STORED = Path(__file__).parents[1] / "stored" / "release_2" / "run"
SIM = "sim://rest?rate_hz=50&duration_s=3000&sites=ppg:0.2,distal:0.7"
GRAPH = {"input": SIM, "proximal": "ppg", "distal": "distal", "distance_m": 0.5, "record": True}


def copy_of_run(folder):
    shutil.copytree(STORED, folder)
    text = (folder / "run.json").read_text("utf-8")
    now = f'"utc": "{datetime.now(UTC).isoformat()}"'
    (folder / "run.json").write_text(re.sub('"utc": ".*?"', now, text), "utf-8")
    return folder


def flip(path, place, bit=1):
    data = bytearray(path.read_bytes())
    data[place] ^= bit
    path.write_bytes(data)


def flip_key(path, key):
    flip(path, path.read_bytes().index(f'"{key}"'.encode()) + 1)


def resume_briefly(folder):
    runner = Graph.load("pwv", **GRAPH).prepare(folder, realtime=True, resume=True)

    async def run():
        task = asyncio.create_task(runner.execute())
        while not task.done() and runner.context.time_s < (runner.context.resumed_s or 1e9) + 0.1:
            await asyncio.sleep(0.01)
        runner.context.stop("test")
        return await task

    return asyncio.run(run())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("key", ["status", "graph", "gaps", "losses", "utc", "realtime", "type", "kind", "text"])
def test_a_flipped_key_of_the_manifest_is_named_with_a_remedy_and_nothing_is_touched(tmp_path, key):
    folder = copy_of_run(tmp_path / "run")
    flip_key(folder / "run.json", key)
    before = contents(folder)
    for attempt in (resume_briefly, RunFolder):
        with pytest.raises(UserError, match=rf"run\.json is damaged: .*{key}.* Restore it from a copy"):
            attempt(folder)
    assert contents(folder) == before


def test_the_commands_refuse_it_and_the_recording_still_replays(tmp_path):
    folder = copy_of_run(tmp_path / "run")
    flip_key(folder / "run.json", "status")
    for words in (["report", folder], ["mark", folder, "x"]):
        done = cli(*words)
        assert (done.returncode, "run.json is damaged: status is missing" in done.stderr) == (2, True)
    assert len(Graph.load("pulse", input=str(folder), ppg="ppg").run()["beats"]["ok"]) > 20


def test_no_flipped_key_of_the_manifest_gives_a_traceback_or_fails_a_node(tmp_path):
    whole = (copy_of_run(tmp_path / "whole") / "run.json").read_bytes()
    first_places = {}
    for found in re.finditer(rb'"(\w+)":', whole):
        first_places.setdefault(found[1], found.start(1))
    outcomes = []
    for number, place in enumerate(first_places.values()):
        folder = copy_of_run(tmp_path / str(number))
        flip(folder / "run.json", place)
        try:
            info = resume_briefly(folder).info
        except UserError:
            outcomes.append("refused")
        else:
            assert info["errors"] == [], whole[place : place + 20]
            describe_losses(info)
            outcomes.append("resumed")
    assert set(outcomes) == {"refused", "resumed"}


@pytest.mark.parametrize("key", ["text", "time_s", "nodes", "format_version", None])
def test_a_damaged_state_is_warned_of_and_kept_and_the_recording_goes_on(tmp_path, key):
    folder = copy_of_run(tmp_path / "run")
    if key:
        flip_key(folder / "state.json", key)
    else:
        flip(folder / "state.json", 0)
    damaged = (folder / "state.json").read_bytes()
    for starts in (1, 2):
        info = resume_briefly(folder).info
        assert (info["errors"], len(info["parts"])) == ([], starts)
        assert sum("state.json is damaged" in notice["text"] for notice in info["notices"]) == 1
    assert (folder / "state.json.damaged").read_bytes() == damaged
    assert len(list(folder.glob("recording/*.xdf"))) == 3


@pytest.mark.parametrize("name", ["run.json", "state.json"])
def test_a_newer_format_is_refused_and_not_taken_for_damage(tmp_path, name):
    folder = copy_of_run(tmp_path / "run")
    (folder / name).write_text(json.dumps(json.loads((folder / name).read_bytes()) | {"format_version": 2}))
    with pytest.raises(UserError, match="needs a newer pulsegraph"):
        resume_briefly(folder)
    assert (peek_manifest(folder) is None) == (name == "run.json")


def test_a_bed_whose_manifest_is_damaged_between_two_starts_goes_on_beside_it(tmp_path):
    folder = copy_of_run(tmp_path / "bed")
    backup = read_manifest(folder)
    flip_key(folder / "run.json", "status")
    before = contents(folder)
    found, move = relocate_run(folder, backup["run_id"], backup)
    assert (found, read_manifest(found)) == (tmp_path / "bed-rescued", backup)
    assert "has a damaged run.json" in move.describe()
    assert contents(folder) == before
