"""WFDB records, against the wfdb package."""

import warnings
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.engine import SettingError
from pulsegraph.nodes.formats import blocks
from support import recording
from support.files import read, saved

with warnings.catch_warnings(action="ignore"):  # it uses what pandas has deprecated
    import wfdb

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


def assert_as_wfdb(header, **options):
    content = read(header)
    record = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False, **options)
    assert sorted(content.channels) == sorted(record.sig_name)
    for name, unit, per_frame, values in zip(
        record.sig_name, record.units, record.samps_per_frame, record.e_p_signal, strict=True
    ):
        own = content[name]
        assert_array_equal(own.values, values[: len(own.values)])
        assert np.isnan(values[len(own.values) :]).all()
        assert_allclose(own.times, np.arange(len(own.values)) / (record.fs * per_frame))
        assert own.unit == unit


def write(folder, name, values, names, gain=100.0, code="16"):
    count = len(names)
    options = {"fmt": [code] * count, "adc_gain": [gain] * count, "baseline": [3] * count, "write_dir": str(folder)}
    wfdb.wrsamp(name, 125, ["mV"] * count, names, d_signal=values, **options)


@pytest.mark.parametrize("code", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_every_packing(tmp_path, monkeypatch, code):
    monkeypatch.setattr(blocks, "_BATCH_SAMPLES", 37)
    data = np.random.default_rng(code).integers(0, 256, 3600, np.uint8)
    if code in (310, 311):  # their unused bits
        data &= np.tile(np.array([254, 255, 254, 255] if code == 310 else [255, 255, 255, 63], np.uint8), 900)
    saved(tmp_path, data.tobytes(), "r.dat")
    signals = "".join(f"r.dat {code} 50(4)/mmHg 12 0 9 0 0 lead {name}\n" for name in "abc")
    assert_as_wfdb(saved(tmp_path, f"r 3 125 300\n{signals}", "r.hea"))


@pytest.mark.parametrize(("code", "bits"), [("508", 8), ("516", 16), ("524", 24)])
def test_flac_with_missing_samples(tmp_path, code, bits):
    values = np.random.default_rng(0).integers(-100, 100, (500, 2))
    values[7] = -(2 ** (bits - 1))
    write(tmp_path, "r", values, ["a", "b"], code=code)
    assert_as_wfdb(tmp_path / "r.hea")
    assert np.isnan(read(tmp_path / "r")["a"].values[7])
    assert read(tmp_path / "r.dat").reader.format == "WFDB"


def test_a_flac_file_with_other_bits_than_its_format(tmp_path):
    write(tmp_path, "r", np.random.default_rng(0).integers(-999, 999, (500, 1)), ["a"], code="516")
    header = (tmp_path / "r.hea").read_text()
    assert_as_wfdb(saved(tmp_path, header.replace(" 516 ", " 524 "), "r.hea"))
    with pytest.raises(SettingError, match="format 508 cannot hold"):
        read(saved(tmp_path, header.replace(" 516 ", " 508 "), "r.hea"))


@pytest.mark.parametrize("time", ["1:02:03", "10:02:03.5", "02:03.250", "2:03", "3.25"])
def test_the_base_time(tmp_path, time):
    saved(tmp_path, bytes(200), "r.dat")
    start = read(saved(tmp_path, f"r 1 125 100 {time} 14/03/2024\nr.dat 16\n", "r.hea")).reader.start
    header = wfdb.rdheader(str(tmp_path / "r"))
    assert start == datetime.combine(header.base_date, header.base_time)


@pytest.mark.parametrize("folder", ["study/", "/data/2024/", "C:\\data\\"])
def test_a_header_that_names_the_folder_in_which_it_was_saved(tmp_path, folder):
    saved(tmp_path, np.arange(100, dtype="<i2").tobytes(), "r.dat")
    content = read(saved(tmp_path, f"{folder}r 1 125 100\n{folder}r.dat 16 1 16 0 0 0 0 a\n", "r.hea"))
    assert_array_equal(content["a"].values, np.arange(100))


def test_segments_with_other_channels_and_holes(tmp_path):
    values = np.random.default_rng(0).integers(-100, 100, (250, 2))
    write(tmp_path, "s1", values, ["II", "PLETH"])
    write(tmp_path, "s2", values[:, :1], ["PLETH"], gain=20.0)
    write(tmp_path, "s3", values, ["PLETH", "II"])
    saved(tmp_path, "lay 2 125 0\n~ 0 100/mV 16 0 0 0 0 II\n~ 0 100/mV 16 0 0 0 0 PLETH\n", "lay.hea")
    content = read(saved(tmp_path, "m/5 2 125 875\nlay 0\ns1 250\ns2 250\n~ 125\ns3 250\n", "m.hea"))
    record = wfdb.rdrecord(str(tmp_path / "m"))
    for name, expected in zip(record.sig_name, record.p_signal.T, strict=True):
        assert_array_equal(content[name].values, np.delete(expected, slice(500, 625)))
        assert_allclose(content[name].times, np.delete(np.arange(875), slice(500, 625)) / 125)
        assert content[name].gaps == [(pytest.approx(499 / 125), "new block")]


def test_a_file_that_is_short_or_absent_is_told(tmp_path):
    saved(tmp_path, bytes(200), "r.dat")
    content = read(saved(tmp_path, "r 2 125 9000000000\nr.dat 16 1 16 0 0 0 0 a\ngone.dat 16 1 16 0 0 0 0 b\n"))
    assert list(content.channels) == ["a"] and len(content["a"].values) == 100
    assert "r.dat is cut short" in content.notes and "gone.dat is absent" in content.notes


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("r 1 125\ngone.dat 16\n", "gone.dat is absent"),
        ("r 1 125\n../r.dat 16\n", "outside the record's folder"),
        ("r 99999 125\nr.dat 16\n", "limit is 4,096"),
        ("r/9999999 1 125\ns 16\n", "limit is 100,000"),
        ("r 1 1e30\nr.dat 16\n", "sampling rate"),
    ],
)
def test_refusals(tmp_path, header, cause):
    with pytest.raises(SettingError, match=cause):
        read(saved(tmp_path, header))


@pytest.mark.parametrize(
    "name", ["03700181", "85594648_0007", "86130599_0001", "86130599_0005", "a103l", "mixedsignals"]
)
def test_real_records(name):
    assert_as_wfdb(recording(f"icu/{name}.hea"), **({"channels": [3, 4]} if name == "86130599_0001" else {}))
