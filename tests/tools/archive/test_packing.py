"""Packing loses nothing, whatever happens meanwhile."""

import errno
import io
import os
import shutil
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsegraph.engine import Graph
from pulsegraph.engine.store import lock_folder, write_manifest
from pulsegraph.nodes.formats.recording import packing, writer
from pulsegraph.nodes.formats.recording.columns import read_integers, read_values, write_integers, write_values
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.formats.xdf.chunks import encode_numbers
from pulsegraph.tools.archive.packing import pack, unpack, verify
from support.packing import record_device

INPUT = "sim://rest?duration_s=90&rate_hz=500"


def files(run):
    return {path.name: path.read_bytes() for path in (run / "recording").iterdir()}


def analysed(run, out):
    result = Graph.load("pulse", input=str(run), ppg="ppg").run(out)
    return (out / "beats.csv").read_bytes(), [gap["reason"] for gap in result.info["gaps"]]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original") / "run"
    Graph.load("record", input=INPUT).run(folder.with_name("whole"))
    replay = Replay(folder.with_name("whole"))
    folder.mkdir()
    out = writer.RecordingWriter(folder, replay.layouts[1], -np.inf, None)
    with pytest.MonkeyPatch.context() as patch, closing(out):
        patch.setattr(writer, "FILE_S", 30.0)
        for each in replay.samples(0, 0, 90):
            for start in range(0, len(each.times), 500):
                rows = slice(start, start + 500)
                out.write([encode_numbers(1, each.times[rows], each.values[rows])], each.times[rows][-1])
    return folder


@pytest.fixture
def run(original, tmp_path):
    return shutil.copytree(original, tmp_path / "ward" / "run")


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.floats() | st.floats(width=32) | st.integers(-9, 9).map(lambda count: count * 0.37)))
def test_any_doubles_come_back_bit_for_bit(numbers):
    values = np.array(numbers, np.float64)
    out = io.BytesIO()
    write_values(out, values)
    assert read_values(io.BytesIO(out.getvalue())).tobytes() == values.tobytes()


def test_a_channel_that_also_lists_its_distinct_counts_is_read():
    values = np.random.default_rng(0).integers(-900, 900, 5000) * 0.37
    packed = io.BytesIO()
    write_values(packed, values)
    packed.seek(1)
    grid, counts, *rest = (read_integers(packed) for _ in range(5))
    with_list = io.BytesIO()
    with_list.write(bytes([6]))
    for array in (grid, counts, np.unique(counts), *rest):
        write_integers(with_list, array)
    assert read_values(io.BytesIO(with_list.getvalue())).tobytes() == values.tobytes()


def test_a_converter_of_24_bits_is_read_in_little_memory():
    values = np.append(np.random.default_rng(0).integers(-(2**23), 2**23, 5000), [0, 1]) * 0.5
    out = io.BytesIO()
    write_values(out, values)
    tracemalloc.start()
    try:
        found = read_values(io.BytesIO(out.getvalue()))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found.tobytes() == values.tobytes()
    assert peak < 2e6


def test_a_packed_run_replays_and_unpacks_to_the_same_bytes(run, original, tmp_path):
    assert pack(run.parent) == pack(run) == verify(run) == 0
    assert {Path(name).suffix for name in files(run)} == {".xdfz"}
    assert analysed(run, tmp_path / "a") == analysed(original, tmp_path / "b")
    for start_s in (0, 17.3, 39, 61, 85):
        packed, plain = (list(Replay(each).samples(0, start_s, start_s + 4)) for each in (run, original))
        assert [each.values.tobytes() for each in packed] == [each.values.tobytes() for each in plain] != []
    assert analysed(run / "recording" / "00001.xdfz", tmp_path / "c")[0].count(b"true") > 10
    assert unpack(run) == unpack(run) == 0
    assert files(run) == files(original)


def test_a_device_of_16_bits_takes_under_30_mb_an_hour(tmp_path):
    record_device(tmp_path / "run", 30, noise=8)
    pack(tmp_path / "run")
    assert 120 * len(files(tmp_path / "run")["00001.xdfz"]) < 30e6


def test_the_first_release_and_a_damaged_file_are_kept_byte_for_byte(run, tmp_path):
    old = shutil.copytree(Path(__file__).parents[2] / "engine" / "stored" / "version_1", tmp_path / "old")
    path = run / "recording" / "00001.xdf"
    data = path.read_bytes()
    path.write_bytes(data[:50_000] + bytes(700) + data[50_700:-11])
    for folder, status in ((old, 0), (run, 1)):
        before = files(folder)
        assert (pack(folder), verify(folder), unpack(folder)) == (0, status, 0)
        assert files(folder) == before


@pytest.mark.parametrize("place", [30, 500, 300_000, None])
def test_damage_to_a_packed_file_is_found_and_is_a_gap(run, tmp_path, place):
    pack(run)
    path = run / "recording" / "00002.xdfz"
    data = bytearray(path.read_bytes())
    if place is None:
        del data[-5000:]
    else:
        data[place] ^= 1
    path.write_bytes(data)
    assert verify(run) == unpack(run) == 1
    assert path.read_bytes() == data
    beats, gaps = analysed(run, tmp_path / "out")
    assert ("recording damaged" in gaps) == (place not in (30, 500))  # the first block has a copy
    assert beats.count(b"true") > 20


@pytest.mark.parametrize("failing_sync", [0, 1])
def test_a_failing_disk_leaves_a_whole_copy_and_a_repeat_ends_the_work(run, original, monkeypatch, failing_sync):
    calls = iter(range(1000))

    def fsync(_):
        if next(calls) >= failing_sync:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert pack(run) == 1
    assert files(original).items() <= files(run).items()
    (run / "recording" / ".00002.xdfz.partial").write_bytes(b"left by a kill")
    assert verify(run) == pack(run) == unpack(run) == 0
    assert files(run) == files(original)


def test_a_copy_that_does_not_read_back_replaces_nothing(run, original, monkeypatch):
    monkeypatch.setattr(packing, "write_packed", lambda _, out, *__: out.write(b"wrong"))
    assert pack(run) == 1
    assert files(run) == files(original)


def test_the_open_file_of_a_run_is_left_and_a_missing_file_is_damage(run):
    with lock_folder(run):
        assert pack(run) == 0
    *closed, last = sorted(files(run))
    assert last.endswith(".xdf")
    assert all(name.endswith(".xdfz") for name in closed)
    (run / "recording" / closed[0]).unlink()
    assert verify(run) == 1


@pytest.mark.parametrize("was_packed", [True, False])
def test_a_run_packs_its_own_files_and_resumes_after_them(tmp_path, was_packed):
    graph = Graph.load("record", input="sim://rest?duration_s=4", pack=True)
    info = graph.run(tmp_path, duration_s=2).info
    assert list(files(tmp_path)) == ["00001.xdfz"]
    write_manifest(tmp_path, info | {"status": "running", "options": info["options"] | {"duration_s": None}})
    assert was_packed or unpack(tmp_path) == 0
    graph.run(tmp_path, resume=True)
    assert sorted(files(tmp_path)) == ["00001.xdfz", "00002.xdfz"]
    assert verify(tmp_path) == 0
    assert Replay(tmp_path).tail().until_s == pytest.approx(4, abs=0.01)
