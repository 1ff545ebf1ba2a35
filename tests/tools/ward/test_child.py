"""The process of one bed."""

import asyncio

import filelock
import pytest

from pulsegraph.engine import FolderBusy, Graph
from pulsegraph.tools.ward import child
from pulsegraph.tools.ward.job import Job


@pytest.mark.parametrize("stranger", [{}, {"run.json": ""}], ids=["empty", "killed early"])
def test_a_folder_that_is_swapped_during_a_restart_is_left_alone(tmp_path, stranger):
    graph, folder = Graph.load("pulse", input="sim://rest?duration_s=3", ppg="ppg"), tmp_path / "bed"
    job = Job("bed", graph, folder, tmp_path, run_id=graph.run(folder).info["run_id"])
    runner = child._prepare(job)
    folder.rename(tmp_path / "archived")
    folder.mkdir()
    for name, text in stranger.items():
        (folder / name).write_text(text)
    with pytest.raises(FolderBusy, match="moved"):
        asyncio.run(child._execute(job, runner, None))
    assert {path.name: path.read_text() for path in folder.iterdir()} == stranger
    assert child._prepare(job).context.folder == tmp_path / "archived"


def test_a_folder_that_is_swapped_just_before_its_lock_is_left_alone(tmp_path, monkeypatch):
    graph, folder = Graph.load("pulse", input="sim://rest?duration_s=3", ppg="ppg"), tmp_path / "bed"
    graph.run(folder, duration_s=1)
    real = filelock.FileLock

    def swapping(*arguments, **options):
        folder.rename(tmp_path / "archived")
        folder.mkdir()
        return real(*arguments, **options)

    monkeypatch.setattr(filelock, "FileLock", swapping)
    with pytest.raises(FolderBusy, match="moved"):
        graph.run(folder, resume=True)
    assert list(folder.iterdir()) == []
