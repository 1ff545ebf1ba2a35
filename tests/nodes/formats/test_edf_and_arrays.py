"""EDF and BDF against edfio, and plain arrays."""

from functools import partial

import edfio
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from pulsegraph.engine import SettingError
from pulsegraph.nodes.formats import blocks
from support import recording
from support.files import read, saved, wave

PPG, ECG = wave(400), wave(400, phase=1.0)


def edf_bytes(bdf=False):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [signal(PPG, 100, label="Pleth", physical_dimension="mV"), signal(-ECG[:100], 25, label="Resp")]
    return file(signals, annotations=[edfio.EdfAnnotation(2.5, None, "Gefäß")]).to_bytes()


def assert_as_edfio(path, reference):
    content = read(path)
    for signal in reference.signals:
        assert_allclose(content[signal.label].values, signal.data, rtol=1e-12, atol=1e-9)
        assert_allclose(content[signal.label].times, np.arange(len(signal.data)) / signal.sampling_frequency)
        assert content[signal.label].unit == signal.physical_dimension
    assert content.markers == [(each.onset, each.text) for each in reference.annotations]


@pytest.mark.parametrize("bdf", [False, True])
def test_edf_and_bdf(tmp_path, monkeypatch, bdf):
    monkeypatch.setattr(blocks, "_BATCH_SAMPLES", 37)
    path = saved(tmp_path, edf_bytes(bdf))
    assert_as_edfio(path, (edfio.read_bdf if bdf else edfio.read_edf)(path.read_bytes()))


def test_a_real_edf():
    path = recording("edf/example.edf")
    assert_as_edfio(path, edfio.read_edf(path.read_bytes()))


def test_a_discontinuous_edf_keeps_its_gap(tmp_path):
    content = read(saved(tmp_path, edf_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+9\x14\x14")))
    assert content["Pleth"].gaps == [(2.99, "new block")] and content["Resp"].times[75] == 9
    assert_allclose(content["Pleth"].values, PPG, atol=1e-4)


def test_an_edf_cut_short_gives_its_whole_records(tmp_path):
    content = read(saved(tmp_path, edf_bytes()[:-10]))
    assert len(content["Pleth"].values) == 300 and "3 of 4 data records" in content.notes


def as_hdf5(path, variables):
    """As MATLAB's -v7.3 writes them."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def as_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


MATLAB = [{"format": "4"}, {}, {"do_compression": True}]
WRITERS = [as_hdf5, as_npz, *(partial(savemat, appendmat=False, **options) for options in MATLAB)]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"ppg": PPG, "ecg": ECG, "Fs": 100.0, "age": 40.0, "peaks": np.arange(5.0)}, ["ppg", "ecg"]),
        ({"ppg": PPG, "ecg": ECG, "t": np.arange(400) / 100}, ["ppg", "ecg"]),
        ({"signal": np.column_stack([PPG, ECG]), "sampling_rate": 100.0}, ["signal 1", "signal 2"]),
        ({"x": np.array([np.arange(400) / 100, PPG, ECG])}, ["x 2", "x 3"]),
    ],
)
def test_named_arrays(tmp_path, write, variables, names):
    write(tmp_path / "file", variables)
    content = read(tmp_path / "file")
    assert sorted(content.channels) == sorted(names)
    assert_array_equal([content[name].values for name in names], [PPG, ECG])
    assert_array_equal(content[names[0]].times, np.arange(400) / 100)


def test_structures_labels_and_rates_of_their_own(tmp_path):
    path = tmp_path / "file"
    savemat(path, {"ppg": {"v": PPG, "fs": 100}, "resp": {"v": ECG[:100], "fs": 25}}, appendmat=False)
    assert {name: channel.rate_hz for name, channel in read(path).channels.items()} == {"ppg": 100, "resp": 25}
    savemat(path, {"s": {"ppg": PPG, "time": np.arange(400.0) * 10}}, appendmat=False)
    assert read(path)["ppg"].rate_hz == 100
    savemat(path, {"data": [PPG, ECG], "labels": np.array(["PPG", "Lead II"], object), "fs": 100}, appendmat=False)
    assert_array_equal(read(path)["Lead II"].values, ECG)


def test_npy(tmp_path):
    path = tmp_path / "file.npy"
    np.save(path, np.array([PPG, ECG], np.float32))
    assert_allclose(read(path, rate_hz=100)["Column 2"].values, ECG, rtol=1e-6)
    with pytest.raises(SettingError, match="rate_hz=HZ"):
        read(path)
    np.save(path, np.rec.fromarrays([np.arange(400) * 10, PPG], names="time_ms,ppg"))
    assert read(path)["ppg"].rate_hz == 100
    np.save(path, np.array([{"ppg": PPG}]))
    with pytest.raises(SettingError, match="Python objects"):
        read(path)


def test_real_matlab_files():
    path = recording("two-site/TestData03_Pressure.mat")
    assert_array_equal(read(path)["signal 2"].values, loadmat(path)["signal"][:, 1])
    with h5py.File(path := recording("capnobase/0009_8min.mat")) as file:
        content = read(path)
        assert_array_equal(content["pleth"].values, file["signal/pleth/y"][0])
    assert content["pleth"].rate_hz == 300
