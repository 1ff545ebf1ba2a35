"""Damage to a recording costs the stretch that it hit, and shows as a gap."""

import struct
import zlib

import numpy as np
import pytest
import pyxdf

from pulsegraph.engine import Graph, Marker, SignalSpec
from pulsegraph.engine.store import DAMAGED, describe_losses
from pulsegraph.nodes.formats.batch import Gap, Idle, Samples
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.formats.xdf.chunks import SIGNATURE, Tag, encode_boundary, encode_chunk, read_chunks
from pulsegraph.tools.cli import main
from support.scripted import flushed, joined, only, replayed, samples, scripted

RATE_HZ = 50.0
SPECS = (SignalSpec(("a", "b"), RATE_HZ), SignalSpec(("c", "d"), RATE_HZ))
CHUNK = 25
FIRST = "recording/00001.xdf"


def script():
    """Two signals in chunks of half a second, with markers, and a silence from 3 s to 10 s."""
    items = []
    for start_s in [*np.arange(0, 3, 0.5), *np.arange(10, 13, 0.5)]:
        if start_s == 10:
            items += [Gap(0, "unplugged"), Gap(1, "unplugged"), Idle(0, 9.0), Idle(1, 9.0), flushed]
        if start_s in (1, 11):
            items.append(Marker(float(start_s), "cuff"))
        second = samples(start_s, start_s + 0.5, 1, RATE_HZ)
        items += [samples(start_s, start_s + 0.5, 0, RATE_HZ), second._replace(values=second.values + 5), flushed]
    return items


def remove_checksums(path):
    """Make a file as releases up to 0.2 wrote it, with a plain boundary now and then."""
    with path.open("rb") as file:
        chunks = [chunk for chunk in read_chunks(file) if chunk.tag != Tag.BOUNDARY]
    pieces = [b"XDF:"]
    for number, chunk in enumerate(chunks):
        if chunk.tag == Tag.SAMPLES and number % 4 == 0:
            pieces.append(encode_boundary())
        pieces.append(encode_chunk(chunk.tag, chunk.content.replace(b', "checksum": "crc32"', b""), chunk.stream))
    path.write_bytes(b"".join(pieces))
    manifest = path.parents[1] / "run.json"
    manifest.write_text(manifest.read_text().replace("last_file_bytes", "unknown"))


@pytest.fixture
def run(tmp_path):
    scripted(script(), SPECS).run(tmp_path / "run")
    return tmp_path / "run"


@pytest.fixture
def old_run(run):
    remove_checksums(run / FIRST)
    return run


def sample_chunks(path, stream=1):
    """Where the tag of each chunk of a signal is, and where the chunk ends."""
    with path.open("rb") as file:
        chunks = [chunk for chunk in read_chunks(file) if (chunk.tag, chunk.stream) == (Tag.SAMPLES, stream)]
    return [(chunk.end - len(chunk.content) - 6, chunk.end) for chunk in chunks]


def flipped(data, place, mask):
    return data[:place] + bytes([data[place] ^ mask]) + data[place + 1 :]


def missing_in_gaps(items, stream):
    """How many samples are missing. All others are as they were recorded, and a gap stands wherever any is missing."""
    truth = joined(script(), stream)
    position = 0
    after_damage = False
    for item in items:
        if isinstance(item, Gap) and item == (stream, DAMAGED):
            after_damage = True
        elif isinstance(item, Samples) and item.stream == stream:
            first = int(truth[:, 0].searchsorted(item.times[0]))
            assert first == position or (first > position and after_damage)
            position = first + len(item.times)
            assert joined([item], stream).tobytes() == truth[first:position].tobytes()
            after_damage = False
    assert position == len(truth) or after_damage
    return len(truth) - len(joined(items, stream))


def replay_run(folder, **settings):
    return Graph().add("source", "input", from_=str(folder), channels={"a": "a"}, **settings).run(collect=["source"])


def damage_gaps(result):
    return [(gap["start_s"], gap["end_s"]) for gap in result.info["gaps"] if gap["reason"] == DAMAGED]


def test_any_changed_byte_costs_at_most_its_stretch_and_is_told(run):
    whole = (run / FIRST).read_bytes()
    chance = np.random.default_rng(27)
    places = [*chance.integers(len(whole), size=500).tolist(), *range(12), *range(len(whole) - 40, len(whole))]
    places.append(whole.index(b'"checksum"') + 1)
    places.append(whole.index(b'"format_version": 1') + 18)
    for place in places:
        mask = int(chance.choice([1, 2, 4, 8, 16, 32, 64, 128, chance.integers(1, 256)]))
        (run / FIRST).write_bytes(flipped(whole, place, mask))
        items, warnings = replayed(run)
        assert Replay(run).streams == list(SPECS)
        assert missing_in_gaps(items, 0) + missing_in_gaps(items, 1) in (0, CHUNK), (place, mask)
        markers = only(Marker, items)
        assert set(markers) <= {(1, "cuff"), (11, "cuff")}
        if len(markers) < 2 or Gap(0, "unplugged") not in only(Gap, items):
            assert Gap(0, DAMAGED) in only(Gap, items)
        is_framing = 0 <= whole.find(SIGNATURE, place) - place - 17 < 4  # a checksum's own length and tag hold nothing
        assert warnings or is_framing, (place, mask)


@pytest.mark.parametrize("kind", ["zeros", "noise", "removed", "repeated"])
def test_a_bad_block_costs_only_the_stretches_that_it_touches(run, kind):
    whole = (run / FIRST).read_bytes()
    chance = np.random.default_rng(1)
    for start in [0, *chance.integers(len(whole) - 4096, size=25).tolist()]:
        block = whole[start : start + 4096]
        instead = {"zeros": bytes(4096), "noise": chance.bytes(4096), "removed": b"", "repeated": 2 * block}[kind]
        (run / FIRST).write_bytes(whole[:start] + instead + whole[start + 4096 :])
        items, warnings = replayed(run)
        assert missing_in_gaps(items, 0) + missing_in_gaps(items, 1) <= 8 * CHUNK
        assert warnings


@pytest.mark.parametrize("age", ["run", "old_run"])
@pytest.mark.parametrize(("chunk", "gap"), [(0, (0.0, 0.5)), (3, (1.48, 2.0)), (11, (12.48, None))])
def test_a_replay_lists_the_gap_as_a_loss_wherever_it_lies(request, age, chunk, gap):
    folder = request.getfixturevalue(age)
    tag, _ = sample_chunks(folder / FIRST)[chunk]
    (folder / FIRST).write_bytes(flipped((folder / FIRST).read_bytes(), tag, 4))
    result = replay_run(folder)
    assert damage_gaps(result) == [gap]
    assert len(result["source"]["a"]) == 11 * CHUNK
    assert "it is damaged" in describe_losses(result.info)[0]


def test_damage_outside_the_chosen_times_is_no_loss(run):
    tag, _ = sample_chunks(run / FIRST)[3]
    (run / FIRST).write_bytes(flipped((run / FIRST).read_bytes(), tag + 50, 1))
    assert damage_gaps(replay_run(run, start_s=2.2)) == []
    assert damage_gaps(replay_run(run, end_s=1.2)) == []
    assert damage_gaps(replay_run(run, start_s=1.7)) == [(1.7, 2.0)]


def test_a_long_write_has_a_checksum_for_every_ten_seconds(tmp_path):
    scripted([samples(0, 100)]).run(tmp_path)
    whole = (tmp_path / FIRST).read_bytes()
    (tmp_path / FIRST).write_bytes(flipped(whole, whole.index(struct.pack("<d", 45.0)) + 9, 1))
    assert damage_gaps(replay_run(tmp_path)) == [(39.9, 50.0)]


@pytest.mark.parametrize(
    ("fault", "gap"),
    [("first is cut", (3689.9, 3700)), ("last is cut", (3709.9, None)), ("last is gone", (3699.9, None))],
)
def test_the_end_of_a_file_cannot_go_unnoticed(tmp_path, fault, gap):
    scripted(two_files()).run(tmp_path)
    path = tmp_path / "recording" / ("00001.xdf" if fault == "first is cut" else "00002.xdf")
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex(SIGNATURE, 0, -1) + len(SIGNATURE)])
    if fault == "last is gone":
        path.unlink()
    assert damage_gaps(replay_run(tmp_path)) == [gap]


def two_files():
    return [samples(3580, 3590), flushed, samples(3590, 3700), flushed, samples(3700, 3720)]


@pytest.mark.parametrize("age", ["run", "old_run"])
def test_a_wild_time_moves_neither_an_export_nor_a_resumed_run(request, age, tmp_path):
    folder = request.getfixturevalue(age)
    _, end = sample_chunks(folder / FIRST)[-1]
    damaged = flipped((folder / FIRST).read_bytes(), end - 17, 1)  # 12.98 s becomes nine days
    (folder / FIRST).write_bytes(damaged)
    with pytest.raises(SystemExit, match="1"):
        main(["export", str(folder), str(tmp_path / "x.edf")])
    assert int((tmp_path / "x.edf").read_bytes()[236:244]) == 13
    runner = scripted([], SPECS).prepare(folder)
    assert runner.context.nodes[1].recover_position(folder) == 12.98
    assert Replay(folder).tail().torn is None


def test_without_checksums_a_changed_frame_or_time_is_found(old_run):
    path = old_run / FIRST
    whole = path.read_bytes()
    assert replayed(old_run)[1] == []
    chance = np.random.default_rng(27)
    for stream in (1, 2):
        for tag, end in sample_chunks(path, stream):
            first_time = end - CHUNK * 25 + 1
            frame = chance.integers(tag - 5, first_time, 6)
            times = first_time + 25 * np.array([0, 0, 7, CHUNK - 1, CHUNK - 1]) + chance.integers(6, 8, 5)
            for place in [*frame.tolist(), *times.tolist()]:
                damaged = flipped(whole, place, 1 << int(chance.integers(4 if place in times else 0, 8)))
                path.write_bytes(damaged)
                items, warnings = replayed(old_run)
                if not warnings:  # only time 0 can change so little
                    np.testing.assert_allclose(joined(items, stream - 1), joined(script(), stream - 1), atol=1e-4)
                    continue
                assert missing_in_gaps(items, 0) + missing_in_gaps(items, 1) == CHUNK, place


def test_without_checksums_a_chunk_under_another_signals_id_is_not_used(old_run):
    tag, _ = sample_chunks(old_run / FIRST)[3]
    (old_run / FIRST).write_bytes(flipped((old_run / FIRST).read_bytes(), tag + 2, 3))
    items, _ = replayed(old_run)
    assert (missing_in_gaps(items, 0), missing_in_gaps(items, 1)) == (CHUNK, CHUNK)


@pytest.mark.parametrize("time_s", [9.0, 11.0])
def test_without_checksums_a_wild_time_of_a_note_or_a_marker_is_left_out(old_run, time_s):
    whole = (old_run / FIRST).read_bytes()
    place = whole.index(struct.pack("<BdB", 8, time_s, 1)) + 8
    (old_run / FIRST).write_bytes(flipped(whole, place, 1))
    items, warnings = replayed(old_run)
    assert (missing_in_gaps(items, 0), len(warnings), Replay(old_run).tail().until_s) == (0, 1, 12.98)
    assert max(item.time_s for item in items if isinstance(item, Idle | Marker)) < 13


def test_without_checksums_uneven_times_are_no_damage(tmp_path):
    chance = np.random.default_rng(0)
    times = np.cumsum(chance.uniform(0.01, 0.4, 600))
    pieces = np.split(times, np.unique(chance.integers(1, 600, 40)))
    scripted([item for each in pieces for item in (Samples(0, each, np.ones((len(each), 2))), flushed)]).run(tmp_path)
    remove_checksums(tmp_path / FIRST)
    items, warnings = replayed(tmp_path)
    assert (joined(items)[:, 0].tolist(), warnings) == (times.tolist(), [])


def test_pyxdf_passes_over_the_checksums_and_goes_on_after_damage(run, caplog):
    def load():
        return pyxdf.load_xdf(run / FIRST, dejitter_timestamps=False)[0]

    streams = load()
    names = ["signal 1", "signal 2", "markers", "gaps", "progress"]
    assert [each["info"]["name"][0] for each in streams] == names
    assert [each["name"] for each in pyxdf.resolve_streams(run / FIRST)] == names
    np.testing.assert_array_equal(streams[1]["time_series"], joined(script(), 1)[:, 1:])
    assert not [record for record in caplog.records if record.levelname != "INFO"]
    tag, _ = sample_chunks(run / FIRST)[3]
    (run / FIRST).write_bytes(flipped((run / FIRST).read_bytes(), tag - 5, 2))
    assert [len(each["time_stamps"]) for each in load()[:2]] == [11 * CHUNK, 12 * CHUNK]


def test_the_checksums_are_as_the_manual_describes_them(run):
    whole = (run / FIRST).read_bytes()
    start = 0
    while start < len(whole):
        fields = whole.index(SIGNATURE, start) - 16
        offset, size, crc = struct.unpack_from("<QII", whole, fields)
        assert (offset, whole[offset + size : fields]) == (start, b"\x01\x22\x05\x00")
        assert zlib.crc32(struct.pack("<Q", offset) + whole[offset : offset + size]) == crc
        start = fields + 32
