"""The files of the systems that have one small reader each."""

import gzip
import json
import re
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.engine import Graph, SettingError
from support import recording, vendors
from support.files import read, saved, wave

COUNT = 600
PPG, TOE, TIMES = wave(COUNT), wave(COUNT, phase=1.0), np.arange(COUNT) / 100
STEPS = np.rint(1000 * PPG).astype(np.int16)


def assert_channel(channel, values, rate_hz=100, unit="", first_s=0.0):
    assert_allclose(channel.values, values, rtol=1e-12)
    assert_allclose(channel.times, first_s + np.arange(len(values)) / rate_hz, atol=1e-9)
    assert (channel.rate_hz, channel.unit, channel.gaps) == (rate_hz, unit, [])


def chosen(path, name):
    return Graph().add("source", "input", from_=str(path), channels={"x": name}).run(collect=["source"])["source"]["x"]


@pytest.mark.parametrize(
    "counter", [np.arange(COUNT) % 16, (np.arange(COUNT) + 32700) % 32768, np.arange(65300, 65900).clip(0, 65535)]
)
@pytest.mark.parametrize("kind", ["text", "hdf5"])
def test_opensignals(tmp_path, kind, counter):
    device = (counter, (TIMES >= 2).astype(int), STEPS)
    path = saved(tmp_path, vendors.opensignals_text(device) if kind == "text" else vendors.opensignals_hdf5(*device))
    content = read(path)
    digital, analogue = ("DI", "CH1") if kind == "text" else ("digital.digital_1", "raw.channel_1")
    assert (list(content.channels), content.markers, content.notes) == ([digital, analogue], [(2, f"{digital} 1")], "")
    assert_channel(content[analogue], STEPS)
    assert content.reader.start == datetime(2017, 1, 7, 9, 3, 5, 69000)
    assert_array_equal(chosen(path, "BVP"), STEPS)


def test_each_opensignals_device_loses_samples_of_its_own(tmp_path):
    lossy, whole = np.delete(np.arange(COUNT), [30, 31, 32]), np.arange(COUNT - 3)
    content = read(saved(tmp_path, vendors.opensignals_text(*((n % 16, 0 * n, STEPS[n]) for n in (lossy, whole)))))
    assert_array_equal(content["CH1"].values, np.where(np.isin(np.arange(COUNT), lossy), STEPS, np.nan))
    assert_array_equal(content["CH1 (2)"].values[:-3], STEPS[:-3])
    assert "3 samples were lost" in content.notes


@pytest.mark.parametrize("start", ["1600000000.000000", "1600000000", "2020-09-13 12:26:40"])
def test_empatica(tmp_path, start):
    saved(tmp_path, "1599999000.00\n1600000002.50\n1600009000.00\n", "tags.csv")
    content = read(saved(tmp_path, "\n".join([start, "64.000000", *map(str, PPG), ""]), "BVP.csv"))
    assert_channel(content["BVP"], PPG, 64)
    assert (content.reader.start, content.markers) == (datetime.fromtimestamp(1.6e9, UTC), [(2.5, "tag 2")])
    rows = [[start] * 3, ["32.0"] * 3, *([str(value), "1", "2"] for value in STEPS)]
    assert_channel(read(saved(tmp_path, "".join(", ".join(row) + "\n" for row in rows)))["ACC x"], STEPS, 32, "g/64")
    with pytest.raises(SettingError, match=r"no waveform\. Give BVP\.csv"):
        read(saved(tmp_path, f"{start}, IBI\n14.2,0.81\n15.0,0.79\n"))


def test_bids_inherits_its_sidecars_and_places_its_events(tmp_path):
    (folder := tmp_path / "sub-01/ses-a/func").mkdir(parents=True)
    general = {"SamplingFrequency": 50, "Columns": ["cardiac", "trigger"], "cardiac": {"Units": "mV"}}
    saved(tmp_path, json.dumps(general), "task-rest_physio.json")
    saved(folder, json.dumps({"SamplingFrequency": 100, "StartTime": -1.5}), "sub-01_ses-a_task-rest_physio.json")
    saved(folder, json.dumps({"SamplingFrequency": 7}), "sub-01_ses-a_task-other_physio.json")
    saved(folder, "onset\tduration\ttrial_type\n2\t1\thold\nn/a\t1\tx\n", "sub-01_ses-a_task-rest_events.tsv")
    rows = "".join(f"{value}\tn/a\n" for value in PPG)
    content = read(path := saved(folder, gzip.compress(rows.encode()), "sub-01_ses-a_task-rest_physio.tsv.gz"))
    assert_channel(content["cardiac"], PPG, unit="mV")
    assert content.markers == [(3.5, "hold")]
    assert len({each for each in content.reader.files if each.exists()}) == 4
    saved(tmp_path, json.dumps(general | {"Columns": ["a", "b", "c"]}), "task-rest_physio.json")
    with pytest.raises(SettingError, match="describes 3 columns"):
        read(path)


def segment(rows=slice(None), x=None, **options):
    times = [""] * COUNT if x is None else [f"{each:.6f}" for each in x]
    return vendors.lvm_segment(list(zip(times, PPG, TOE, strict=True))[rows], **options)


FIRST, SECOND = slice(0, 250), slice(250, None)
SPECIAL = "***Start_Special***\r\nPacket_Notes\r\n1\t2\t3\r\n***End_Special***\r\n"
LVM = {
    "no X": vendors.lvm(segment()),
    "one X": vendors.lvm(segment(x=TIMES)),
    "an X each": vendors.lvm(
        vendors.lvm_segment(zip(TIMES, PPG, TIMES, TOE, strict=True), titles="X_Value\tFinger\tX_Value\tToe")
    ),
    "commas": vendors.lvm(segment(x=TIMES)).replace("\t", ","),
    "decimal commas": vendors.lvm(segment()).replace(".", ","),
    "X goes on": vendors.lvm(segment(FIRST), segment(SECOND, first_x=2.5)),
    "the clock goes on": vendors.lvm(segment(FIRST), segment(SECOND, time="09:00:03.001")),
    "X starts again": vendors.lvm(segment(FIRST, TIMES), segment(SECOND, TIMES - 2.5, time="09:00:03")),
    "special blocks": vendors.lvm(SPECIAL, segment(FIRST), SPECIAL, segment(SECOND, first_x=2.5)),
}


@pytest.mark.parametrize("form", LVM)
def test_labview(tmp_path, form):
    content = read(saved(tmp_path, LVM[form]))
    assert_channel(content["Finger"], PPG, unit="Volts")
    assert_channel(content["Toe"], TOE, unit="mV")
    assert (len(content.channels), content.notes) == (2, "")
    assert content.reader.start == datetime(2020, 1, 2, 9, 0, 0, 500000)


def test_labview_pauses_comments_and_slower_channels(tmp_path):
    paused = vendors.lvm(segment(FIRST), segment(SECOND, time="09:00:10.5")).replace(
        f"{TOE[1]}\r", f"{TOE[1]}\ta\\2Cb\r", 1
    )
    content = read(saved(tmp_path, paused))
    assert (content["Toe"].times[250], content["Toe"].gaps[0][0], content.markers) == (10, 2.49, [(0.01, "a,b")])
    rows = [("", PPG[n], TOE[n // 100 * 100 + 4 * (n % 100)] if n % 100 < 25 else "") for n in range(COUNT)]
    mixed = vendors.lvm(vendors.lvm_segment(rows, ("0.01", "0.04"), counts=(100, 25)))
    assert_channel(read(saved(tmp_path, mixed))["Toe"], TOE[::4], 25, "mV")


def test_labview_with_a_rounded_or_unset_interval(tmp_path):
    path = saved(tmp_path, vendors.lvm(segment(steps=["0.000977"] * 2)))
    assert "from 1023 to 1024.1 Hz" in read(path).notes
    assert_channel(read(path, rate_hz=1024)["Toe"], TOE, 1024, "mV")
    assert_channel(read(saved(tmp_path, vendors.lvm(segment(x=TIMES, steps=["1.0"] * 2))))["Toe"], TOE, unit="mV")
    with pytest.raises(SettingError, match="Give rate_hz"):
        read(saved(tmp_path, vendors.lvm(segment(steps=["1.0"] * 2))))


def test_spike2(tmp_path):
    kept = np.delete(np.arange(COUNT), range(100, 150))
    variables = {
        "r_Ch1": vendors.spike2_wave("Finger", PPG, 5.0),
        "r_Ch2": vendors.spike2_wave("Toe", STEPS, 5.004),
        "r_Ch3": vendors.spike2_wave("Paused", TOE[kept], 5.0, times=5 + TIMES[kept, None]),
        "r_Ch4": vendors.spike2_wave("Late", TOE, 700.0),
        "r_Ch31": {"title": "Keyboard", "times": [[6.0]], "codes": np.array([[99, 0, 0, 0]], np.uint8)},
        "r_Ch30": {"title": "TextMark", "times": [[7.0], [8.0]], "text": ["cuff up", "down"]},
        "file": {"name": "r.smr", "start": [2020.0, 1, 2, 9, 0, 0]},
    }
    content = read(path := saved(tmp_path, vendors.matlab(variables)))
    assert_allclose(content["Finger"].values, PPG)
    assert_allclose(content["Toe"].values, STEPS / 2 + 1)
    assert_allclose(content["Toe"].times, TIMES + 0.004)
    assert_channel(content["Late"], TOE, unit="V", first_s=695)
    assert_array_equal(np.flatnonzero(np.isfinite(content["Paused"].values)), kept)
    assert content.markers == [(1, "Keyboard c"), (2, "cuff up"), (3, "down")]
    assert content.reader.start == datetime(2020, 1, 2, 9, 0, 5)
    assert_array_equal(chosen(path, "r_Ch4"), TOE)


def test_physionet_matlab_with_its_info(tmp_path):
    info = "Source: record a/1  Start: [18:52:03.250 02/04/1995]\n"
    info += "Sampling frequency: 100 Hz  Sampling interval: 0.01 sec\n"
    info += "Row\tSignal\tGain\tBase\tUnits\n1\tABP 2\t20\t-1600\tmmHg\n2\tII\t0\t0\tmV\n\nTo convert from raw units\n"
    steps = np.where(TIMES == 1, -32768, STEPS).astype(np.int16)
    saved(tmp_path, vendors.matlab({"val": np.array([steps, STEPS])}, format="4"), "1m.mat")
    content = read(saved(tmp_path, info, "1m.info"))
    assert_channel(content["ABP 2"], np.where(TIMES == 1, np.nan, (STEPS + 1600) / 20), unit="mmHg")
    assert_channel(content["II"], STEPS / 200, unit="mV")
    assert content.reader.start == datetime(1995, 4, 2, 18, 52, 3, 250000)


@pytest.mark.parametrize(
    ("title", "unit", "time"),
    [
        ("sample interval", "0.01 sec", lambda n: n),
        ("Elapsed time", "seconds", lambda n: f"{n / 100:.3f}"),
        ("Time and date", "hh:mm:ss.mmm dd/mm/yyyy", lambda n: f"'[10:00:{n / 100:06.3f} 02/04/1995]'"),
    ],
)
def test_physionet_csv(tmp_path, title, unit, time):
    rows = "".join(f"{time(n)},{PPG[n]},{TOE[n] if n else '-'}\n" for n in range(COUNT))
    content = read(saved(tmp_path, f"'{title}','ABP','PLETH'\n'{unit}','mmHg','NU'\n{rows}"))
    assert_channel(content["ABP"], PPG, unit="mmHg")
    assert content.reader.start == (datetime(1995, 4, 2, 10) if "date" in title else None)


@pytest.mark.parametrize(
    ("rate_hz", "remark"),
    [
        (400, "5002 LOGVERSION_PULS   1 6002 "),
        (50, ""),
        (200, "5002 Logging PULSE, PULS_SAMPLES_PER_SECOND = 200; 6002 "),
    ],
)
def test_a_siemens_log_over_midnight(tmp_path, rate_hz, remark):
    assert_channel(read(saved(tmp_path, vendors.siemens_pmu(STEPS, rate_hz, remark), "a.puls"))["PULS"], STEPS, rate_hz)
    with pytest.raises(SettingError, match="fit no rate"):
        read(saved(tmp_path, vendors.siemens_pmu(STEPS, 300)))


def test_a_siemens_log_in_tics(tmp_path):
    rows = [(2 * n, f"PULS {value}") for n, value in enumerate(STEPS)]
    content = read(saved(tmp_path, vendors.siemens_tics([*rows[:9], (16, "PULS 2048 PULS_TRIGGER"), *rows[9:]])))
    assert_channel(content["VALUE"], STEPS, 200)
    assert content.reader.start == datetime(2020, 1, 2, 10)
    leads = [(2 * n, f"ECG{lead} {value + lead}") for lead in (1, 2) for n, value in enumerate(STEPS)]
    assert_channel(read(saved(tmp_path, vendors.siemens_tics(leads)))["ECG2"], STEPS + 2, 200)


@pytest.mark.parametrize(("kind", "order"), [("INT_16", "MULTIPLEXED"), ("IEEE_FLOAT_32", "VECTORIZED")])
def test_brainvision(tmp_path, kind, order):
    data = np.array([STEPS, -STEPS], "<i2" if kind == "INT_16" else "<f4")
    saved(tmp_path, vendors.brainvision_header(kind, order), "r.vhdr")
    marks = "Mk1=New Segment,,1,1,0,20200102090000000000\nMk2=New Segment,,301,1,0,20200102090010000000\n"
    saved(tmp_path, marks + "Mk3=Comment,go,351\n", "r.vmrk")
    content = read(saved(tmp_path, data.tobytes("F" if order == "MULTIPLEXED" else "C"), "r.eeg"))
    assert_array_equal(content["Finger, left"].values, STEPS / 2)
    assert_array_equal(content["Toe"].values, -STEPS)
    assert_allclose(content["Toe"].times, TIMES + 7 * (TIMES >= 3))
    assert (content["Toe"].unit, content.markers, content.reader.start) == (
        "µV",
        [(10.5, "go")],
        datetime(2020, 1, 2, 9),
    )


def test_biosppy(tmp_path):
    top = "# Simple Text Format\n# Sampling Rate (Hz):= 100.00\n# Units:= mV\n# Labels:= PPG\tToe\n"
    assert_channel(
        read(saved(tmp_path, top + "".join(f"{a}\t{b}\n" for a, b in zip(PPG, TOE, strict=True))))["Toe"],
        TOE,
        unit="mV",
    )


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"TDSh\x0e\0\0\0" + bytes(99), "index of a TDMS"),
        (b"\x06\0(C) CED 87" + bytes(99), "Spike2"),
        ("".join(f"{n},{n},2,{('PI', 'PR', 'EA')[n % 3]},1,100,5,6\n" for n in range(99)), "EmotiBit"),
        (json.dumps({"ppg": PPG.tolist()}), "JSON"),
        (json.dumps(np.resize(PPG, 20_000).tolist(), indent=1), "JSON"),
        ("".join(json.dumps({"t": t, "ppg": 1}) + "\n" for t in TIMES), "JSON"),
        ('<?xml version="1.0"?>\n' + "<v>1</v>\n" * 99, "XML"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, content, name):
    with pytest.raises(SettingError, match=f"this is .*{name}.*which is not read"):
        read(saved(tmp_path, content), rate_hz=100)


def siemens_values(path):
    words = re.sub(r" 5002 .*? 6002", "", path.read_text(), flags=re.DOTALL).split()
    return np.array([[word] for word in words[4 : words.index("5003")] if word != "5000"], float)


def hdf5_values(path):
    with h5py.File(path) as file:
        (device,) = file.values()
        return np.hstack([device["digital/digital_1"], device["raw/channel_1"]])


@pytest.mark.parametrize(
    ("name", "rate_hz", "reference"),
    [
        ("opensignals_bvp.txt", 1000, lambda path: np.loadtxt(path)[:, 1:]),
        ("opensignals_bvp.h5", 1000, hdf5_values),
        ("labview.lvm", 1 / 0.000977, lambda path: np.loadtxt(path, skiprows=22)),
        ("siemens_VE11C.puls", 400, siemens_values),
        ("siemens_Physio_PULS.log", 200, lambda path: np.loadtxt(path, skiprows=8, usecols=[2], ndmin=2)),
        ("bids/sub-01/func/sub-01_task-rest_run-01_physio.tsv.gz", 50, np.loadtxt),
        ("asalab_export_bv.eeg", 512, lambda path: np.fromfile(path, "<f4").reshape(-1, 34)),
    ],
)
def test_real_files_agree_value_for_value(name, rate_hz, reference):
    path = recording(f"vendors/{name}")
    channels = read(path).channels.values()
    assert_array_equal(np.column_stack([each.values for each in channels]), reference(path))
    assert [each.rate_hz for each in channels] == pytest.approx([rate_hz] * len(channels))
