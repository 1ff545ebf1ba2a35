""".vital files, with the vitaldb package as the reference reader and as another writer."""

import gzip
import json
import tracemalloc
import warnings

import numpy as np
import pytest

from pulsegraph import Graph
from pulsegraph.engine import SettingError, resolve_marker_time
from pulsegraph.nodes.formats import Hints
from pulsegraph.nodes.formats.detect import open_reader
from pulsegraph.nodes.formats.monitors.vital_files import VitalFiles
from pulsegraph.nodes.sources.inspection.survey import survey
from support import recording
from support.files import read
from support.monitors import START, START_S, VitalWriter, counts

with warnings.catch_warnings(action="ignore"):  # wfdb, which it imports, uses what pandas has deprecated
    import vitaldb

pytestmark = pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning")  # vitaldb leaves its files open
REAL = ["monitors/test_data_demo.vital", "monitors/test_intellivue_demo1.vital"]


def assert_as_the_reference(path, reference):
    content = read(path)
    for name, track in reference.trks.items():
        stamps = np.array([each["dt"] for each in track.recs]) - reference.dtstart
        values = [each["val"] for each in track.recs]
        if track.type == 1:
            times = np.concatenate([at + np.arange(len(v)) / track.srate for at, v in zip(stamps, values, strict=True)])
            assert np.array_equal(content[name].values, np.concatenate(values) * track.gain + track.offset)
            assert content[name].times == pytest.approx(times, abs=1e-6)
            assert (content[name].gaps, content[name].rate_hz, content[name].unit) == ([], track.srate, track.unit)
        elif track.type == 2:
            read_out = np.isfinite(content[name].values)
            assert content[name].values[read_out].tolist() == values
            assert content[name].times[read_out].tolist() == np.floor(stamps + 1e-6).tolist()
        else:
            assert [each.text for each in content.markers] == values
            assert [each.time_s for each in content.markers] == pytest.approx(stamps, abs=1e-6)
    assert content.reader.start.timestamp() == pytest.approx(reference.dtstart, abs=1e-5)
    assert content.reader.start.utcoffset().total_seconds() == -60 * reference.dgmt
    assert content.notes == ""


@pytest.mark.parametrize("name", REAL)
def test_real_files_and_their_exports_give_the_references_records(name, tmp_path):
    reference = vitaldb.VitalFile(str(recording(name)))
    assert_as_the_reference(recording(name), reference)
    for packed in (True, False):
        reference.to_vital(str(tmp_path / "export.vital"), packed=packed)
        assert_as_the_reference(tmp_path / "export.vital", reference)


@pytest.mark.parametrize("packed", [True, False])
def test_an_export_is_read_in_the_order_of_time_and_its_hole_is_a_gap(packed, tmp_path):
    VitalWriter(tmp_path / "a.vital").write(range(300)).write(range(310, 700)).close()
    vitaldb.VitalFile(str(tmp_path / "a.vital")).to_vital(str(tmp_path / "b.vital"), packed=packed)
    for name in ("a.vital", "b.vital"):
        content = read(tmp_path / name)
        for wave, rate_hz in VitalWriter.RATES_HZ:
            found = content[f"Intellivue/{wave}"]
            kept = np.r_[0 : round(76.8 * rate_hz), round(79.36 * rate_hz) : round(179.2 * rate_hz)]
            valid = np.isfinite(found.values)
            assert np.array_equal(found.values[valid], counts(rate_hz, 0, kept[-1] + 1)[kept] * 0.01)
            assert found.times[valid] == pytest.approx(kept / rate_hz, abs=1e-6)
            assert len(found.gaps) == 1 or not valid.all()
        assert np.isfinite(content["spo2_pct"].values).sum() == 172


def test_waves_answer_to_their_roles_and_short_names_also_in_a_replay(tmp_path):
    VitalWriter(tmp_path / "a.vital").write(range(80)).close()
    Graph.load("record", input=str(tmp_path / "a.vital")).run(out=tmp_path / "run")
    assert json.loads((tmp_path / "run" / "run.json").read_text("utf-8"))["gaps"] == []
    assert survey(str(tmp_path / "a.vital"), {})["gaps"] == []
    for source in ("a.vital", "run"):
        channels = {"a": "pleth", "b": "ecg", "c": "abp", "d": "ECG_II", "e": "PLETH_SAT_O2", "ppg": None}
        result = Graph().add("source", "input", from_=str(tmp_path / source), channels=channels).run()
        used = [name.removeprefix("Intellivue/") for name in result.info["sources"]["source"]["channels_used"].values()]
        assert sorted(used) == ["ABP", "ECG_II", "ECG_II", "PLETH", "PLETH", "PLETH_SAT_O2"]
        assert any("rescales and delays its pleth" in each["text"] for each in result.info["notices"])
        assert result.info["start_utc"].startswith("2026-03-14T02:20:50")


def test_a_folder_joins_its_files_and_leaves_out_what_they_repeat(tmp_path):
    VitalWriter(tmp_path / "b.vital").write(range(40)).close()
    VitalWriter(tmp_path / "a.vital").write(range(37, 80))
    content = read(tmp_path)
    assert np.array_equal(content["Intellivue/PLETH"].values, counts(125, 0, 80 * 32) * 0.01)
    assert (content["Intellivue/PLETH"].gaps, content.reader.start) == ([], START)
    assert "a.vital was not closed" in content.notes


def test_a_followed_export_is_read_once_it_is_whole(tmp_path):
    VitalWriter(tmp_path / "a.vital").write(range(300)).close()
    path = tmp_path / "b.vital"
    vitaldb.VitalFile(str(tmp_path / "a.vital")).to_vital(str(path), packed=False)
    whole = path.read_bytes()
    files = VitalFiles(path, pytest.fail, growing=True)
    path.write_bytes(whole[:-100])
    assert list(files.read()) == []
    path.write_bytes(whole)
    stamps = [record.stamp_s for record in files.read()]
    assert (len(stamps), stamps) == (975, sorted(stamps))


def test_a_folder_of_two_beds_is_refused(tmp_path):
    for name in ("a.vital", "b.vital"):
        VitalWriter(tmp_path / name).write(range(300)).close()
    with pytest.raises(SettingError, match="one bed alone"):
        read(tmp_path)


def test_zeros_from_a_power_cut_cost_nothing(tmp_path):
    path = tmp_path / "a.vital"
    VitalWriter(path).write(range(40))
    path.write_bytes(path.read_bytes() + bytes(70_000))
    assert len(read(path)["Intellivue/PLETH"].values) == 40 * 32


def test_an_event_that_is_written_last_keeps_its_time(tmp_path):
    VitalWriter(tmp_path / "a.vital").write(range(400)).close()
    file = vitaldb.VitalFile(str(tmp_path / "a.vital"))
    file.trks["EVENT"] = vitaldb.utils.Track("EVENT", 5, recs=[{"dt": START_S + 7.5, "val": "bolus"}])
    file.to_vital(str(tmp_path / "b.vital"), packed=False)
    assert [resolve_marker_time(each) for each in read(tmp_path / "b.vital").markers] == [(7.5, "bolus")]


def test_memory_does_not_grow_with_the_length(tmp_path):
    peaks = []
    for blocks in (900, 2700):
        VitalWriter(tmp_path / "a.vital").write(range(blocks)).close()
        vitaldb.VitalFile(str(tmp_path / "a.vital")).to_vital(str(tmp_path / "b.vital"), compresslevel=1)
        tracemalloc.start()
        assert sum(1 for _ in open_reader(tmp_path / "b.vital", Hints()).read({})) > 2
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 1_000_000


def test_cut_or_corrupt_bytes_give_a_refusal_or_true_samples(tmp_path):
    path = tmp_path / "a.vital"
    VitalWriter(path).write(range(12)).write(range(12, 24)).close()
    whole = path.read_bytes()
    random = np.random.default_rng(1)
    outcomes = []
    for trial in range(160):
        data = bytearray(whole)
        if trial % 2:
            data[random.integers(10, len(data))] ^= random.integers(1, 256)
        else:
            del data[random.integers(len(data) // 4, len(data)) :]
        path.write_bytes(data)
        try:
            content = read(path)
        except SettingError:
            outcomes.append("refused")
            continue
        outcomes.append("read")
        for wave, rate_hz in VitalWriter.RATES_HZ:
            values = content[f"Intellivue/{wave}"].values
            assert np.array_equal(values, counts(rate_hz, 0, len(values)) * 0.01)
    assert outcomes[::2] == ["read"] * 80


def test_corrupt_packets_under_a_good_checksum_never_crash_or_add_samples(tmp_path):
    path = tmp_path / "a.vital"
    VitalWriter(path).write(range(8)).close()
    whole = gzip.decompress(path.read_bytes())
    random = np.random.default_rng(2)
    for _ in range(150):
        data = bytearray(whole)
        for place in random.integers(8, random.choice([400, len(data)]), 3):
            data[place] = random.integers(256)
        path.write_bytes(gzip.compress(data, 1))
        try:
            content = read(path)
        except SettingError:
            continue
        assert sum(len(each.values) for each in content.channels.values() if each.rate_hz != 1) <= 8 * 192
