"""AcqKnowledge's own files, and its exports as it and spreadsheets save them."""

import gzip
from datetime import datetime

import bioread
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook

from pulsegraph.engine import Graph, SettingError
from support import recording
from support.files import read, saved, wave
from support.vendors import acq, biopac_text, matlab

FINGER, TOE = wave(1500, 200), wave(1500, 200, 1.0)
TIMES = np.arange(1500) / 200
TEXT = biopac_text([FINGER, TOE])


def resaved(separator, decimal="."):
    """Every line padded to three cells."""
    rows = [[*line.split("\t"), "", ""][:3] for line in TEXT.splitlines()]
    return "".join(
        separator.join(row).replace(".", decimal if index > 1 else ".") + "\n" for index, row in enumerate(rows)
    )


FORMS = {
    **{unit or "no time": biopac_text([FINGER, TOE], unit) for unit in ("sec", "milliSec", "min", "hr", "")},
    "commas": biopac_text([FINGER, TOE], separator=",", counts="{} samples"),
    "spaces": biopac_text([FINGER, TOE], separator=" "),
    "commas below spaced titles": biopac_text([FINGER, TOE], separator=",").replace("sec,CH1,CH40,", "sec CH1 CH40"),
    "grouped counts": biopac_text([FINGER, TOE], counts="{:,}"),
    "from a spreadsheet": resaved(","),
    "from a German spreadsheet": resaved(";", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in resaved(",").splitlines()),
    "double spaced": TEXT.replace("\r\n", "\r\r\n\n"),
    "utf-16": TEXT.encode("utf-16"),
    "gzip": gzip.compress(TEXT.encode()),
}


def assert_whole(content):
    assert [(name, each.unit, each.rate_hz) for name, each in content.channels.items()] == [
        ("Finger", "Volts", 200),
        ("Toe", "mV", 200),
    ]
    assert_array_equal(content["Finger"].values, FINGER)
    assert_array_equal(content["Toe"].values, TOE)
    assert_allclose(content["Toe"].times, TIMES, atol=1e-9)
    assert (content.notes, content["Toe"].gaps) == ("", [])


@pytest.mark.parametrize("form", FORMS)
def test_a_text_export(tmp_path, form):
    content = read(saved(tmp_path, FORMS[form]))
    assert_whole(content)
    assert content.reader.start == datetime(2025, 2, 21, 11, 5, 38, 634000)


def test_a_text_export_saved_as_a_workbook(tmp_path):
    book = Workbook()
    for line in TEXT.splitlines():
        book.active.append(
            [float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in line.split("\t")]
        )
    book.save(tmp_path / "file")
    assert_whole(read(tmp_path / "file"))


def test_rows_that_were_removed_are_a_gap(tmp_path):
    rows = [*range(400), *range(410, 1500)]
    content = read(saved(tmp_path, biopac_text([FINGER, TOE], "min", rows=rows)))
    assert_allclose(content["Toe"].times, TIMES[rows], atol=1e-9)
    assert len(content["Toe"].gaps) == 1 and "counts 1,500 samples, but it has 1,490" in content.notes


def test_times_that_lose_digits_late_in_a_recording_make_no_gaps(tmp_path):
    late = np.resize(FINGER, 2_001_000)
    content = read(saved(tmp_path, biopac_text([late, late], "min", rows=range(1_999_000, 2_001_000))))
    assert (content["Toe"].gaps, content["Toe"].rate_hz) == ([], 200)


def test_a_graph_may_name_a_channel_by_its_column(tmp_path):
    graph = Graph().add("source", "input", from_=str(saved(tmp_path, TEXT)), channels={"x": "ch40"})
    assert_array_equal(graph.run(collect=["source"])["source"]["x"], TOE)


def test_a_spectrum_is_refused(tmp_path):
    for content in (TEXT.replace("msec/", "Hz/"), matlab({"data": TOE[:, None], "isi": 1.0, "isi_units": "kHz"})):
        with pytest.raises(SettingError, match="not time"):
            read(saved(tmp_path, content))


def test_the_matlab_export(tmp_path):
    variables = {"data": np.column_stack([FINGER, TOE]), "isi": 5.0, "isi_units": "ms", "start_sample": 0.0}
    assert_whole(read(saved(tmp_path, matlab(variables | {"labels": ["Finger", "Toe"], "units": ["Volts", "mV"]}))))


def test_an_acq_file_keeps_its_rates_segments_and_events(tmp_path):
    fast, slow = np.arange(400), np.arange(100) * 3
    events = [(0, b"Segment 1"), (200, b"Segment 2"), (300, "манжета".encode("cp1251"))]
    content = read(saved(tmp_path, acq([("Палец".encode("cp1251"), 1, fast), (b"Resp", 4, slow)], events)))
    assert_array_equal(content["Палец"].values, fast / 2 + 1)
    assert_array_equal(content["Resp"].values, slow / 2 + 1)
    assert (content["Resp"].rate_hz, content["Resp"].unit, content["Resp"].gaps) == (50, "mV", [(0.98, "new block")])
    assert content.markers[-1] == (1.5, "манжета")


def test_an_acq_file_that_is_cut_short_is_read_as_far_as_it_goes(tmp_path):
    content = read(saved(tmp_path, acq([(b"PPG", 1, np.arange(400)), (b"Resp", 4, np.arange(100))])[:-505]))
    assert_array_equal(content["PPG"].values, np.arange(200) / 2 + 1)
    assert "cut short" in content.notes


def test_a_real_acq_file_agrees_with_bioread():
    path = recording("vendors/biopac_r42.acq")
    content = read(path)
    for channel in bioread.read(str(path)).channels:
        assert_array_equal(content[channel.name].values, channel.data)
        assert_allclose(content[channel.name].times, np.arange(7901) / 1000)
