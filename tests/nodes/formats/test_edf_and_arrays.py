"""EDF and BDF against edfio, and plain arrays."""

from functools import partial
from uuid import uuid4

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


def discontinuous_edf(duration, onsets):
    """With 16 samples in each record."""
    fields = [("0", 168), ("14.03.24", 8), ("10.00.00", 8), (768, 8), ("EDF+D", 44), (len(onsets), 8), (duration, 8)]
    fields += [(2, 4), ("P", 16), ("EDF Annotations", 16), ("", 176)]
    fields += [(each, 8) for each in (-1, -1, 1, 1, -32768, -32768, 32767, 32767)]
    fields += [("", 160), (16, 8), (16, 8), ("", 64)]
    records = [bytes(32) + f"+{onset}\x14\x14".encode().ljust(32, b"\0") for onset in onsets]
    return "".join(str(value).ljust(width) for value, width in fields).encode() + b"".join(records)


@pytest.mark.parametrize(
    ("record_s", "duration", "form", "first_s", "lost_s"),
    [
        (1 / 16, "0.0625", ".3f", 0, 0.004),
        (1 / 16, "0.0625", ".2f", 0, 0.05),
        (1 / 16, "0.0625", "g", 990, 0.5),
        (1 / 256, "0.003906", ".8f", 0, 0.003),
        (1, "1", "g", 0, 1),
    ],
)
def test_rounded_onsets_are_no_gaps_but_a_small_loss_is(tmp_path, record_s, duration, form, first_s, lost_s):
    onsets = first_s + record_s * np.arange(900) + lost_s * (np.arange(900) >= 800)
    content = read(saved(tmp_path, discontinuous_edf(duration, [format(each, form) for each in onsets])))
    assert len(content["P"].gaps) == 1 and not content.notes
    assert_allclose(content["P"].times[::16], onsets - first_s, atol=0.05 * record_s + 0.02 * lost_s)


def test_an_edf_without_a_record_length_needs_the_rate(tmp_path):
    data = edf_bytes()
    path = saved(tmp_path, data[:244] + b"0".ljust(8) + data[252:])
    with pytest.raises(SettingError, match=r"no length for its data records.*rate_hz=HZ"):
        read(path)
    assert [each.rate_hz for each in read(path, rate_hz=100).channels.values()] == [100, 25]


def test_an_edf_cut_short_gives_its_whole_records(tmp_path):
    content = read(saved(tmp_path, edf_bytes()[:-10]))
    assert len(content["Pleth"].values) == 300 and "3 of 4 data records" in content.notes


def store(group, name, value):
    """The elements of cell arrays and of arrays of structures lie in a hidden group, and are referred to."""

    def refer(parent, name, elements):
        hidden = group.file.require_group("#refs#")
        references = [store(hidden, uuid4().hex, each).ref for each in elements.ravel(order="F")]
        return parent.create_dataset(name, data=np.array([references], h5py.ref_dtype).T)

    if isinstance(value, str):
        item = group.create_dataset(name, data=np.array([[ord(sign)] for sign in value], np.uint16))
        matlab_class = "char"
    elif isinstance(value, dict):
        item = group.create_group(name)
        for field, own in value.items():
            store(item, field, own)
        matlab_class = "struct"
    elif np.asarray(value).dtype.names:
        item = group.create_group(name)
        for field in value.dtype.names:
            refer(item, field, value[field])
        matlab_class = "struct"
    elif np.asarray(value).dtype == object:
        item = refer(group, name, value)
        matlab_class = "cell"
    else:
        item = group.create_dataset(name, data=np.atleast_2d(value).T)
        matlab_class = "double"
    item.attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return item


def as_hdf5(path, variables):
    """As MATLAB's -v7.3 writes them."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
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


def cell(*elements):
    return np.fromiter(elements, object)


@pytest.mark.parametrize("write", [as_hdf5, partial(savemat, appendmat=False)])
@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"trial": cell(PPG, ECG), "events": np.arange(40.0)}, ["trial 1", "trial 2"]),
        ({"data": np.array([PPG, ECG]), "labels": cell("PPG", "Lead II")}, ["PPG", "Lead II"]),
        ({"s": np.array([(PPG, "a"), (ECG, "b")], [("x", object), ("site", object)])}, ["s 1", "s 2"]),
        ({"s": {"trial": cell(np.array([PPG, ECG])), "label": cell("A", "B")}}, ["A", "B"]),
        ({"c": cell({"x": PPG}, cell({"x": ECG}))}, ["c 1", "c 2"]),
    ],
)
def test_cells_and_arrays_of_structures(tmp_path, write, variables, names):
    write(tmp_path / "file", variables | {"fs": 100.0})
    content = read(tmp_path / "file")
    assert list(content.channels) == names
    assert_array_equal([each.values for each in content.channels.values()], [PPG, ECG])


def test_a_matlab_table_is_told_and_a_cell_that_holds_itself_ends(tmp_path):
    as_hdf5(tmp_path / "file", {"ppg": PPG, "fs": 100.0, "T": np.arange(6), "loop": cell(1.0)})
    with h5py.File(tmp_path / "file", "r+") as file:
        file["T"].attrs["MATLAB_class"] = np.bytes_("table")
        file["loop"][0, 0] = file["loop"].ref
    assert "'T' is a MATLAB table" in read(tmp_path / "file").notes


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
