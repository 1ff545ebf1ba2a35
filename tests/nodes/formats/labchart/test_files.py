"""LabChart's exports."""

import sys
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from pulsegraph.engine import Graph, SettingError
from pulsegraph.nodes.formats import blocks
from pulsegraph.nodes.formats.labchart import binary as labchart_binary
from pulsegraph.nodes.formats.tables import sheets
from support import recording
from support.files import cfwb, labchart_block, read, saved, wave

PULSE, ECG = wave(300), wave(300, phase=2.0)
BLOCK = labchart_block([PULSE, ECG], comments={50: "#* cuff up, 200 #2 a=b"})


def rows(change, text=BLOCK):
    """The export with each data row's cells changed."""
    lines = text.split("\r\n")
    return "\r\n".join("\t".join(change(line.split("\t"))) if line[:1].isdigit() else line for line in lines)


def clock(cell):
    return f"23:59:{58 + float(cell):06.3f}" if float(cell) < 2 else f"0:00:{float(cell) - 2:06.3f}"


FORMS = {
    "plain": BLOCK,
    "ms": BLOCK.replace("0.01 s", "10 ms"),
    "code page": BLOCK.replace("0.01 s", "10000 µs").encode("cp1252"),
    "utf-16": BLOCK.encode("utf-16"),
    "mac": BLOCK.replace("\r\n", "\r"),
    "decimal commas": BLOCK.replace(".", ","),
    "semicolons": BLOCK.replace(".", ",").replace("\t", ";"),
    "no time": rows(lambda cells: cells[1:]),
    "date": rows(lambda cells: [cells[0], "3/15/2023", *cells[1:]]),
    "date but no time": rows(lambda cells: ["15.03.2023", *cells[1:]]),
    "clock time": rows(lambda cells: [clock(cells[0]), *cells[1:]]),
    "time in ms": rows(lambda cells: [f"{float(cells[0]) * 1000:.0f}", *cells[1:]]),
    "time in minutes": rows(lambda cells: [f"{float(cells[0]) / 60:.7g}", *cells[1:]]),
    "downsampled": BLOCK.replace("0.01 s", "0.001 s"),
    "quoted titles": BLOCK.replace("Pulse\tECG", '"Pulse"\t"ECG"'),
    "padded by a spreadsheet": BLOCK.replace("\r\n", "\t\t\r\n") + "\t\t\t\r\n",
    "blank line": BLOCK.replace("\r\n0.2\t", "\r\n\r\n0.2\t"),
    "cut short": BLOCK + "3\t1.",
}


@pytest.mark.parametrize("form", FORMS)
def test_text_export_options(tmp_path, form):
    content = read(saved(tmp_path, FORMS[form]))
    assert list(content.channels) == ["Pulse", "ECG"] and content["ECG"].unit == "mV"
    assert_array_equal(content["Pulse"].values, PULSE)
    assert_array_equal(content["ECG"].values, ECG)
    assert_allclose(content["ECG"].times, np.arange(300) / 100)
    assert content.markers == [(0.5, "a=b"), (0.5, "cuff up, 200")]


@pytest.mark.parametrize("date", [[], ["3/15/2023"]])
def test_text_export_without_a_header(tmp_path, date):
    text = rows(lambda cells: [cells[0], *date, *cells[1:]]).partition("mV\r\n")[2]
    content = read(saved(tmp_path, text))
    assert_array_equal([channel.values for channel in content.channels.values()], [PULSE, ECG])
    assert content.markers == [(0.5, "a=b"), (0.5, "cuff up, 200")]


def test_missing_values_and_rows(tmp_path):
    def change(cells):
        return {"1": [cells[0], "NaN", "*"], "1.5": [cells[0], "", cells[2]], "2": [cells[0], cells[1]]}.get(
            cells[0], cells
        )

    lines = rows(change).split("\r\n")
    content = read(saved(tmp_path, "\r\n".join(lines[:16] + lines[26:])))
    assert np.flatnonzero(np.isnan(content["Pulse"].values)).tolist() == [*range(10, 20), 100, 150]
    assert np.flatnonzero(np.isnan(content["ECG"].values)).tolist() == [*range(10, 20), 100, 200]
    assert content["Pulse"].values[-1] == PULSE[-1] and content.markers[0].time_s == 0.5


@pytest.mark.parametrize("small", [False, True])
def test_blocks_with_their_own_rates_and_units(tmp_path, monkeypatch, small):
    if small:
        monkeypatch.setattr(sheets, "_PIECE_SIGNS", 333)
        monkeypatch.setattr(blocks, "_BATCH_SAMPLES", 47)
    fast = wave(500, 200.0)
    second = labchart_block([fast, 1000 * fast], "5 ms", ("V", "µV"), 45000.5 + 60 / 86400, {20: "#* x"}, step_s=0.005)
    path = saved(tmp_path, BLOCK + second)
    whole, own = read(path), read(path, block=2)
    assert whole["ECG"].rate_hz == 200 and whole.reader.streams[0].source_rate_hz == 100
    assert "interpolated" in whole.notes and whole["ECG"].gaps == [(2.99, "new block")]
    assert_allclose(whole["Pulse"].values[2:596], wave(599, 200.0)[2:596], atol=2e-3)
    assert_allclose(whole["ECG"].values[599:], fast)
    assert_allclose(whole["ECG"].times[599:], 60 + np.arange(500) / 200, atol=1e-5)
    assert whole.markers[-1].time_s == pytest.approx(60.1, abs=1e-5)
    assert (own["ECG"].unit, own["ECG"].times[0], own.markers) == ("µV", 0, [(0.1, "x")])
    assert_allclose(own["ECG"].values, 1000 * fast)
    assert own.reader.start.replace(microsecond=0) in (datetime(2023, 3, 15, 12, 1), datetime(2023, 3, 15, 12, 0, 59))
    with pytest.raises(SettingError, match="no block 3: the file has 2"):
        read(path, block=3)


def test_units_that_cannot_be_converted_are_told(tmp_path):
    content = read(saved(tmp_path, BLOCK + labchart_block([PULSE, ECG], units=("mmHg", "mV"))))
    assert content["Pulse"].unit == "" and "'Pulse' changes its unit" in content.notes
    assert "end to end" in content.notes and content["Pulse"].times[300] == 3


@pytest.mark.parametrize(("level", "whole_numbers"), [("4", False), ("4", True), ("5", False)])
def test_matlab_export(tmp_path, level, whole_numbers):
    data = np.concatenate([PULSE, ECG[:150], PULSE[:100]])
    variables = {
        "data": np.rint(data * 1000 - 7).astype(np.int16) if whole_numbers else data,
        "datastart": [[1.0, 451], [301, -1], [-1, -1]],
        "dataend": [[300.0, 550], [450, -1], [-1, -1]],
        "samplerate": [[100.0, 100], [50, 0], [0, 0]],
        "tickrate": [100.0, 100],
        "blocktimes": [739000.5, 739000.5 + 10 / 86400],
        "titles": ["Pulse", "ECG  ", "Off  "],
        "unittext": ["V   ", "mmHg"],
        "unittextmap": [[2.0, 2], [1, -1], [-1, -1]],
        "com": [[-1.0, 2, 25, 1, 2], [1, 1, 50, 2, 1]],
        "comtext": ["one", "two"],
    }
    if whole_numbers:
        variables |= {"scaleunits": np.full((3, 2), 1e-3), "scaleoffset": np.full((3, 2), 7.0)}
    savemat(tmp_path / "file", {k: np.array(v) for k, v in variables.items()}, appendmat=False, format=level)
    content = read(tmp_path / "file")
    assert [(name, c.unit, c.rate_hz) for name, c in content.channels.items()] == [
        ("Pulse", "mmHg", 100),
        ("ECG", "V", 50),
    ]
    assert_allclose(content["Pulse"].values, [*PULSE, *PULSE[:100]])
    assert_allclose(content["ECG"].values, ECG[:150])
    assert [(round(time_s, 4), text) for time_s, text in content.markers] == [(0.5, "one"), (10.25, "two")]


def test_matlab_export_with_numbered_blocks(tmp_path):
    variables = {}
    for number in (1, 2):
        own = {"data": [PULSE, ECG * number], "ticktimes": np.arange(300) / 100, "titles": ["Pulse", "ECG  "]}
        own |= {"comtext": [f"in {number}"], "comtick": [51.0], "comchan": [-1.0]}
        variables |= {f"{name}_block{number}": np.array(value) for name, value in own.items()}
    savemat(tmp_path / "file", variables, appendmat=False)
    content = read(tmp_path / "file")
    assert_array_equal(content["ECG"].values, [*ECG, *(2 * ECG)])
    assert content.markers == [(0.5, "in 1"), (3.5, "in 2")] and content["ECG"].gaps == [(2.99, "new block")]


@pytest.mark.parametrize(("code", "timed"), [(1, 0), (1, 1), (2, 1), (3, 0)])
def test_binary_export(tmp_path, code, timed):
    frames = np.column_stack([np.arange(300) / 200] * timed + [PULSE, ECG])
    data = cfwb(np.rint(frames * 1000 - 5), code, scale=1e-3, offset=5) if code == 3 else cfwb(frames, code, timed)
    content = read(saved(tmp_path, data))
    assert_allclose(content["ECG"].values, ECG, rtol=1e-6)
    assert (content["Pulse"].unit, content["Pulse"].rate_hz) == ("µV", 200)
    assert content.reader.start == datetime(2024, 3, 1, 9, 30, 15)


def test_sizes_in_a_binary_header_are_not_trusted(tmp_path):
    content = read(saved(tmp_path, cfwb(np.ones((10, 2)), 1, count=2**31 - 1)))
    assert len(content["ECG"].values) == 10 and "cut short" in content.notes
    with pytest.raises(SettingError, match="limit is 4,096"):
        read(saved(tmp_path, cfwb(np.ones((10, 2)), 1, channels=2**31 - 1)))


ADICHT = "ADInstruments Compound File".encode("utf-16-le") + bytes(100)


def test_adicht_elsewhere_says_how_to_export(tmp_path, monkeypatch):
    monkeypatch.setattr(labchart_binary, "sys", SimpleNamespace(platform="darwin"))
    with pytest.raises(SettingError, match="File > Export"):
        read(saved(tmp_path, ADICHT))


def test_adicht_through_a_stand_in_for_adi_reader(tmp_path, monkeypatch):
    """adi-reader counts blocks and samples from 1, and includes the last sample."""
    channel = SimpleNamespace(name="Pulse", units=["V", "V"], fs=[100.0, 100.0], n_samples=[300, 300])
    channel.get_data = lambda block, first, last: {1: PULSE, 2: ECG}[block][first - 1 : last]
    records = [
        SimpleNamespace(
            record_time=SimpleNamespace(rec_datetime=datetime(2024, 1, 1, 9, minute)),
            comments=[SimpleNamespace(time=1.0, text="go")],
        )
        for minute in (0, 1)
    ]
    monkeypatch.setattr(labchart_binary, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(
        sys.modules, "adi", SimpleNamespace(read_file=lambda _: SimpleNamespace(records=records, channels=[channel]))
    )
    content = read(saved(tmp_path, ADICHT))
    assert_array_equal(content["Pulse"].values, [*PULSE, *ECG])
    assert content.markers == [(1.0, "go"), (61.0, "go")]


@pytest.mark.parametrize(("name", "lead"), [("six_blocks.txt", 1), ("time_of_day.txt", 2)])
def test_real_text_exports(name, lead):
    path = recording("labchart/" + name)
    content, text = read(path), path.read_text("latin-1")
    cells = [line.split("\t") for line in text.splitlines() if line[0].isdigit()]
    for column, channel in enumerate(content.channels.values(), lead):
        assert_array_equal(channel.values, [float(row[column]) for row in cells])
    within = np.diff(channel.times) < 1
    assert_allclose(np.diff(channel.times)[within], np.diff([float(row[0]) for row in cells])[within], atol=1e-6)
    assert len(content.markers) == text.count("#* ") and len(content.reader.blocks) == text.count("Interval=")


@pytest.mark.parametrize("name", ["Lab3_Ex1_Sub1.mat", "Lab3_Ex2_Sub1.mat", "Lab3_Ex3_Sub1.mat"])
def test_real_matlab_exports_agree_with_scipy(name):
    path = recording("labchart/" + name)
    content, file = read(path), loadmat(path)
    for title, starts, ends in zip(
        file["titles"], file["datastart"].astype(int), file["dataend"].astype(int), strict=True
    ):
        values = [file["data"][0, start - 1 : end] for start, end in zip(starts, ends, strict=True)]
        offsets_s = (file["blocktimes"][0] - file["blocktimes"][0, 0]) * 86400
        times = [at + np.arange(len(part)) / 1000 for at, part in zip(offsets_s, values, strict=True)]
        assert_array_equal(content[title.strip()].values, np.concatenate(values))
        assert_allclose(content[title.strip()].times, np.concatenate(times), atol=1e-5)
    assert len(content.markers) == len(file["com"])


def test_a_real_export_has_one_pulse_for_each_r_peak():
    channels = {"ppg": "volume pulse", "ecg": "ECG"}
    graph = Graph().add("source", "input", from_=str(recording("labchart/Lab3_Ex3_Sub1.mat")), channels=channels)
    result = (
        graph.add("pulses", "pulse_beats", "source.ppg")
        .add("peaks", "qrs_beats", "source.ecg")
        .run(collect=["pulses", "peaks"])
    )
    peaks, feet = result["peaks"]["time_s"], result["pulses"]["time_s"]
    assert len(peaks) > 12
    assert np.histogram(feet, peaks)[0].tolist() == [1] * (len(peaks) - 1)
