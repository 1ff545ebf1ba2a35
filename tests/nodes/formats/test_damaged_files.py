"""Whatever is done to a file, reading it ends in data or in a UserError."""

import gzip
from contextlib import suppress

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from scipy.io import savemat

from pulsegraph.engine import UserError, YamlMap
from pulsegraph.nodes.formats import Hints
from pulsegraph.nodes.formats.detect import open_reader
from pulsegraph.nodes.formats.tables.small_table import read_small_table
from pulsegraph.nodes.formats.xdf.chunks import encode_boundary, encode_numbers, encode_texts
from support import vendors
from support.files import cfwb, labchart_block, read, saved, wave, xdf, xdf_header, xdf_offset
from support.vendors import written

PPG, TIMES = wave(40), np.arange(40) / 100
ROWS = list(zip(TIMES, PPG, strict=True))


STEPS = np.rint(1000 * PPG).astype(int)
SPARSE = "Время,a,b\n" + "".join(f"{t},{v},{'' if n % 4 else v}\n" for n, (t, v) in enumerate(ROWS))
KEYS = {"title": "Keyboard", "times": 0.01, "codes": np.ones((1, 4), np.uint8)}
DEVICE = (np.arange(40) % 16, STEPS % 2, STEPS)
BIDS = {"a_physio.tsv": "".join(f"{v}\t1\n" for v in PPG), "a_events.tsv": "onset\ttrial_type\n0.1\tgo\n"}
BIDS["a_physio.json"] = '{"SamplingFrequency": 100, "StartTime": 0, "Columns": ["a", "b"], "a": {"Units": "V"}}'
RECORDS = {
    "bids": BIDS,
    "brainvision": {
        "r.vhdr": vendors.brainvision_header(),
        "r.eeg": bytes(range(200)),
        "r.vmrk": "Mk1=New Segment,,9,1,0,20200102090000000000\nMk2=Comment,go,20,1,0\n",
    },
    "physionet": {
        "1m.mat": vendors.matlab({"val": STEPS[None].astype("i2")}, format="4"),
        "1m.info": "Start: [1:02:03.5 02/04/1995]\nSampling frequency: 100 Hz\n1\tII\t200\t0\tmV\n",
    },
    "empatica": {"BVP.csv": "1600000000.0\n64.0\n" + "".join(f"{v}\n" for v in PPG), "tags.csv": "1600000000.2\n"},
}
"""Of several files each. The first is opened."""


def workbook(file):
    book = Workbook()
    for row in [("t", "ppg"), *zip(TIMES, PPG, strict=True)]:
        book.active.append(row)
    book.save(file)


EXPORT = {"data": PPG, "datastart": [[1.0, 21]], "dataend": [[20.0, 40]], "samplerate": [[100.0, 50]], "titles": ["P"]}
EXPORT |= {"blocktimes": [7e5, 7e5 + 1], "com": [[-1.0, 1, 5, 1, 1]], "comtext": ["x"], "tickrate": [100.0, 50]}
TABLE = "Title\ntime_s,ppg,note\ns,V,\n" + "".join(f"{t},{v},{'go' * bool(t == 0.2)}\n" for t, v in ROWS)
EDF = edfio.Edf([edfio.EdfSignal(PPG, 10)], annotations=[edfio.EdfAnnotation(1, 0, "x")])
SAMPLES = {
    "table": TABLE.encode(),
    "plain table": "".join(f"{4 * n + n % 2};{v}\r\n" for n, v in enumerate(PPG)).replace(".", ",").encode(),
    "dates": "".join(f"2024-03-01 23:59:{59.8 + t:.2f}\t{v}\n" for t, v in ROWS).encode("utf-16"),
    "gzip": gzip.compress(TABLE.encode(), mtime=0),
    "labchart text": (2 * labchart_block([PPG[:9], PPG[:9]], comments={3: "#* x"})).encode(),
    "labchart matlab": written(lambda file: savemat(file, {k: np.array(v) for k, v in EXPORT.items()}, format="4")),
    "cfwb": cfwb(np.column_stack([PPG, PPG])[:9], 2),
    "edf": EDF.to_bytes().replace(b"F+C", b"F+D"),
    "wfdb": b"r 2 125/9(1) 20 10:00:00 01/02/2003\nr.dat 212x2:1+2 50(4)/mV 12 0 9 0 0 a\nr.dat 212 1e2 12 0 0 0 0 b\n",
    "xdf": xdf(
        xdf_header(1, "a", 1, 100), xdf_header(2, "b", 1, 0, "string"), encode_numbers(1, TIMES[:20], PPG[:20, None]),
        *(xdf_offset(1, t, 0.1) for t in range(3)), encode_boundary(), encode_texts(2, [(0.1, "x")]),
        encode_numbers(1, TIMES[20:], PPG[20:, None]),
    ),
    "matlab": written(lambda file: savemat(file, {"s": {"ppg": PPG[:9], "fs": 100.0}, "c": np.array(["a"], object)})),
    "npy": written(lambda file: np.save(file, np.column_stack([TIMES, PPG]))),
    "npz": written(lambda file: np.savez(file, ppg=PPG, fs=100)),
    "xlsx": written(workbook),
    "serial log": "".join(f"[2020-01-02 09:00:0{t:.3f}] {round(100 * v)},7\n" for t, v in ROWS).encode(),
    "slower column": SPARSE.encode("cp1251"),
    "acq": vendors.acq([(b"a", 1, STEPS), (b"b", 4, STEPS[:10])], [(20, b"Segment 2")]),
    "biopac text": vendors.biopac_text([PPG[:9], PPG[:9]]).encode(),
    "biopac matlab": vendors.matlab({"data": PPG[:9, None], "isi": 5.0, "isi_units": "ms", "labels": ["a"]}),
    "opensignals text": vendors.opensignals_text(DEVICE).encode(),
    "opensignals hdf5": vendors.opensignals_hdf5(*DEVICE),
    "lvm": vendors.lvm(*[vendors.lvm_segment([("", v, v, "go") for v in PPG[:9]], first_x=x) for x in (0, 1)]).encode(),
    "spike2": vendors.matlab({"a": vendors.spike2_wave("a", PPG[:5], times=TIMES[:5]), "k": KEYS}),
    "siemens pmu": vendors.siemens_pmu(STEPS).encode(),
    "siemens tics": vendors.siemens_tics((2 * n, f"PULS {step}") for n, step in enumerate(STEPS[:12])).encode(),
    "biosppy": ("# Simple Text Format\n# Sampling Rate (Hz):= 100\n# Labels:= a\n" + "1.5\n" * 9).encode(),
}  # fmt: skip
PATCHES = [
    b"",
    b"\0",
    b"\n",
    b"\t",
    b",",
    b'"',
    b"-",
    b"e99",
    b"9" * 12,
    b"9" * 400,
    b"nan",
    b"inf",
    b"\xff\xff\xff\x7f",
    b"\xff" * 8,
]


def damaged(data, edits, kept):
    """`data` with (place, patch, whether it overwrites) applied and its end cut; places are in thousandths."""
    for place, patch, over in edits:
        at = len(data) * place // 1000
        data = data[:at] + patch + data[at + (len(patch) or 7) * over :]
    return data[: len(data) * kept // 1000]


def try_readers(path):
    for reader in (read, read_small_table):
        with suppress(UserError):
            reader(path)


EDITS = st.lists(
    st.tuples(st.integers(0, 999), st.sampled_from(PATCHES) | st.binary(max_size=4), st.booleans()), max_size=4
)
KEPT = st.just(1000) | st.integers(0, 1000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("damaged"), bytes(range(200)), "r.dat").parent


@pytest.mark.parametrize("kind", SAMPLES)
def test_the_whole_samples_are_read(folder, kind):
    assert all(np.isfinite(channel.values).any() for channel in read(saved(folder, SAMPLES[kind])).channels.values())


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=30)
@given(edits=EDITS, kept=KEPT)
def test_a_damaged_recording(folder, kind, edits, kept):
    try_readers(saved(folder, damaged(SAMPLES[kind], edits, kept)))


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind, files in RECORDS.items() for name in files])
@settings(max_examples=30)
@given(edits=EDITS, kept=KEPT)
def test_one_damaged_file_of_several(folder, kind, name, edits, kept):
    first, *_ = [saved(folder, content, own) for own, content in RECORDS[kind].items()]
    assert read(first).reader.format.lower().startswith(kind)
    saved(folder, damaged((folder / name).read_bytes(), edits, kept), name)
    try_readers(first)


@settings(max_examples=30)
@given(edits=EDITS, kept=KEPT)
def test_a_damaged_yaml_file(folder, edits, kept):
    text = b"version: 1\nbase: &a {x: 1.5e3, y: [a, 'b']}\nnodes:\n  n: {<<: *a, z: \"${p}\"}\n  t: |\n    text\n"
    with suppress(UserError):
        assert isinstance(YamlMap.read(saved(folder, damaged(text, edits, kept))), dict)


@pytest.mark.parametrize("bug", [ValueError, IndexError, KeyError, TypeError, AttributeError])
@pytest.mark.parametrize(
    ("kind", "place"),
    [
        ("edf", "edf.reader._signals"),
        ("edf", "edf.reader.decode_integers"),
        ("wfdb", "wfdb.record._signal"),
        ("wfdb", "wfdb.samples.decode"),
        ("matlab", "containers.matlab._matrix"),
        ("npz", "containers.variables._flatten"),
        ("labchart matlab", "labchart.matlab._block_numbers"),
        ("xlsx", "tables.sheets._line"),
    ],
)
def test_a_bug_in_a_reader_is_not_laid_at_the_file(folder, monkeypatch, kind, place, bug):
    def broken(*_):
        raise bug("a bug")

    monkeypatch.setattr(f"pulsegraph.nodes.formats.{place}", broken)
    path = saved(folder, SAMPLES[kind])
    with pytest.raises(bug, match="a bug"):
        reader = open_reader(path, Hints())
        list(reader.read({index: range(len(spec.channels)) for index, spec in enumerate(reader.streams)}))
