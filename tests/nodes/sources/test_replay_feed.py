import json
import re
from itertools import pairwise

import numpy as np
import pytest

from pulsegraph.engine import Graph, Marker, UserError
from pulsegraph.nodes.formats.batch import Gap
from pulsegraph.nodes.formats.xdf.chunks import SIGNATURE
from pulsegraph.nodes.sources.sim_feed import simulation
from support import sets
from support.lsl import lsl_network
from support.scripted import flushed, joined, only, replayed, samples, scripted


def results(folder):
    return {path.name: path.read_bytes() for path in [*folder.glob("*.csv"), folder / "summary.json"]}


def replay(folder, **settings):
    return Graph().add("source", "input", from_=str(folder), **settings).run(collect=["source", "source.markers"])


def test_a_simulation_replays_to_the_same_tables_and_stays_a_simulation(tmp_path):
    address = "sim://rest?duration_s=40&rate_hz=250&dropouts=8:11,20:21:distal,33:40"
    first = Graph.load("pwv", input=address, distance_m=0.5, record=True).run(tmp_path / "first")
    again = Graph.load("pwv", input=tmp_path / "first", distance_m=0.5).run(tmp_path / "again", chunk=77)
    assert len(first["pwv"]["time_s"]) > 20
    assert results(tmp_path / "again") == results(tmp_path / "first")
    assert again.summary["source"] == {"simulated": True}
    assert (again.info["gaps"], again.info["duration_s"]) == (first.info["gaps"], first.info["duration_s"])


def test_a_live_run_with_a_dropout_replays_to_the_same_tables(tmp_path):
    batches = simulation("sim://rest?duration_s=40&rate_hz=250").batches([3, 4])
    values = joined([item for batch in batches for item in batch])[:, 4:6]
    with lsl_network() as net:
        bed = net.stream("bed", values, 250.0, labels=["proximal", "distal"], holes=[(12, 15)], jitter_s=0.001)
        net.send(bed, speed=10)
        live = sets(input="lsl://bed", distance_m=0.5)
        done = net.cli("run", "pwv", *live, "--duration", 30, "--out", tmp_path / "live")
    assert done.returncode == 0, done.stderr
    info = json.loads((tmp_path / "live/run.json").read_text())
    again = Graph.load("pwv", input=tmp_path / "live", distance_m=0.5).run(tmp_path / "again")
    assert any(gap["end_s"] - gap["start_s"] > 2.5 for gap in info["gaps"])
    assert again["pwv"]["ok"].sum() > 10
    assert results(tmp_path / "again") == results(tmp_path / "live")
    assert (again.info["gaps"], again.info["start_utc"]) == (info["gaps"], info["start_utc"])


def test_a_file_cut_at_any_byte_loads_up_to_its_last_whole_stretch(tmp_path):
    items = [samples(0, 0.5), flushed, Marker(0.6, "note"), Gap(0, "lost"), samples(1, 1.5), flushed, samples(1.5, 2)]
    scripted(items).run(tmp_path)
    path = tmp_path / "recording/00001.xdf"
    whole, truth = path.read_bytes(), joined(items)
    # Found without the reader: where the checksums end.
    ends = [found.end() for found in re.finditer(re.escape(SIGNATURE), whole)]
    sample_ends = [min(end for end in ends if end > whole.index(truth[row].tobytes())) for row in (4, 9, 14)]
    marker_end = min(end for end in ends if end > whole.index(b"note"))
    (tmp_path / "run.json").unlink()  # which would tell how long the file was
    for size in [*range(0, ends[1], 7), *range(ends[1], len(whole) + 1)]:
        path.write_bytes(whole[:size])
        if size < ends[0]:
            with pytest.raises(UserError, match="holds no samples"):
                replayed(tmp_path)
            continue
        got, warnings = replayed(tmp_path)
        assert joined(got).tobytes() == truth[: 5 * sum(end <= size for end in sample_ends)].tobytes()
        assert only(Marker, got) == [Marker(0.6, "note")] * (size >= marker_end)
        assert bool(warnings) == (size not in ends)


def test_a_torn_tail_is_reported_and_the_file_is_left_alone(tmp_path):
    scripted([samples(0, 1), flushed, samples(1, 2)]).run(tmp_path)
    path = tmp_path / "recording/00001.xdf"
    path.write_bytes(torn := path.read_bytes()[:-3])
    result = replay(tmp_path)
    assert len(result["source"]["time_s"]) == 10
    assert [notice["text"] for notice in result.info["notices"]] == [
        "00001.xdf ends in a torn chunk: 296 bytes are left out."
    ]
    assert path.read_bytes() == torn


def test_damage_in_the_middle_is_a_gap(tmp_path):
    items = [item for start in range(0, 60, 5) for item in (samples(start, start + 5), flushed)]
    scripted(items).run(tmp_path)
    path = tmp_path / "recording/00001.xdf"
    whole = path.read_bytes()
    path.write_bytes(whole[:6000] + bytes(1500) + whole[7500:])
    result = replay(tmp_path)
    (gap,) = result.info["gaps"]
    truth = joined(items)
    outside = truth[(truth[:, 0] <= gap["start_s"]) | (truth[:, 0] >= gap["end_s"])]
    assert gap["reason"] == "recording damaged"
    assert gap["end_s"] - gap["start_s"] < 21
    np.testing.assert_array_equal(result["source"]["b"], outside[:, 2])


def test_a_late_start_reads_no_earlier_file(tmp_path):
    edges = [0, 3000, 3700, 7300, 7400]
    scripted([item for a, b in pairwise(edges) for item in (samples(a, b), flushed)]).run(tmp_path)
    first = tmp_path / "recording/00001.xdf"
    first.write_bytes(first.read_bytes()[:-3])
    result = replay(tmp_path, start_s=7299, end_s=7301)
    assert result["source"]["time_s"].tolist() == samples(7299, 7301).times.tolist()
    assert result.info["notices"] == []


def test_a_run_without_a_recording_says_so(tmp_path):
    Graph.load("record", input="sim://rest?duration_s=1", record=False).run(tmp_path)
    with pytest.raises(UserError, match=r"holds no recording.*record=true"):
        replay(tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    scripted([samples(0, 1)]).run(tmp_path)
    path = tmp_path / "recording/00001.xdf"
    path.write_bytes(path.read_bytes().replace(b'"format_version": 1', b'"format_version": 2'))
    with pytest.raises(UserError, match="needs a newer pulsegraph"):
        replay(tmp_path)
