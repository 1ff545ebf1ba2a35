"""A file that is too large to be a ward's or a graph's is not read whole."""

import tracemalloc
from contextlib import closing

import pytest

from pulsegraph.engine import UserError
from pulsegraph.tools.ward import ward_file
from pulsegraph.tools.ward.file_watcher import WardFileWatcher

SIZE = 50_000_000


@pytest.fixture
def large(tmp_path):
    with (tmp_path / "large.yaml").open("wb") as file:
        file.truncate(SIZE)
    return tmp_path / "large.yaml"


def test_a_large_ward_file_is_watched_and_refused_without_being_loaded(tmp_path, large):
    tracemalloc.start()
    try:
        with closing(WardFileWatcher(large, list)), pytest.raises(UserError, match="250,000 bytes"):
            ward_file.read_ward(large, tmp_path / "out")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < SIZE / 10


def test_a_large_graph_of_a_bed_is_refused_without_a_digest(tmp_path, large, monkeypatch):
    digested = []
    monkeypatch.setattr(ward_file, "file_digest", digested.append)
    (tmp_path / "ward.yaml").write_text("beds: {a: {graph: large.yaml}}\n")
    with pytest.raises(UserError, match="250,000 bytes"):
        ward_file.read_ward(tmp_path / "ward.yaml", tmp_path / "out")
    assert large.resolve() not in digested
