"""Parquet files, as pyarrow writes them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

from pulsegraph.engine import SettingError
from pulsegraph.nodes.formats.parquet import reader
from support.files import read, saved, wave

PPG = wave(600)
TIMES = np.arange(600) / 100
START = datetime(2024, 3, 14, 10, 0, 57)
DATES = [START + timedelta(seconds=each) for each in TIMES]


def written(folder, columns, **metadata):
    parquet.write_table(pa.table(columns, metadata=metadata), folder / "file", row_group_size=250)
    return folder / "file"


@pytest.mark.parametrize(
    ("times", "start"),
    [
        (TIMES, None),
        (pa.array(DATES, pa.timestamp("ns")), START),
        (pa.array(DATES, pa.timestamp("ms", "Europe/Riga")), START.replace(tzinfo=UTC)),
        ([each - START for each in DATES], None),
        ([each.time() for each in DATES], None),
        ([each.isoformat() for each in DATES], START),
        ([int(each.strftime("%Y%m%d%H%M%S%f")[:-3]) for each in DATES], START),
    ],
    ids=["seconds", "timestamps", "zoned", "durations", "times of day", "text", "digits"],
)
def test_every_kind_of_time_column(tmp_path, monkeypatch, times, start):
    monkeypatch.setattr(reader, "_PIECE_VALUES", 333)
    content = read(written(tmp_path, {"time": times, "PPG (V)": PPG}))
    (channel,) = content.channels.values()
    assert_array_equal(channel.values, PPG)
    assert_allclose(channel.times, TIMES, atol=1e-5)
    assert (channel.rate_hz, channel.unit, content.reader.start) == (100, "V", start)


def test_missing_values_markers_an_index_and_a_stated_rate(tmp_path):
    columns = {
        "PPG": pa.array(PPG, mask=TIMES == 1),
        "raw": np.rint(100 * PPG).astype(np.int16),
        "event": pa.array(["cuff" if each == 5 else None for each in TIMES]),
        "__index_level_0__": np.arange(600),
    }
    content = read(written(tmp_path, columns, sampling_rate="100"))
    assert list(content.channels) == ["PPG", "raw"] and content.markers == [(5, "cuff")]
    assert_array_equal(content["PPG"].values, np.where(TIMES == 1, np.nan, PPG))


def test_a_long_table(tmp_path):
    sites = pa.array(["finger", "toe"] * 600).dictionary_encode()
    columns = {"time_s": TIMES.repeat(2), "site": sites, "value": np.column_stack([PPG, -PPG]).ravel()}
    assert_array_equal(read(written(tmp_path, columns))["toe"].values, -PPG)


def test_refusals(tmp_path):
    with pytest.raises(SettingError, match="one row for each sample"):
        read(written(tmp_path, {"time_s": [0.0, 6.0], "PPG": [PPG, PPG]}))
    with pytest.raises(SettingError, match="Parquet file is damaged or cut short"):
        read(saved(tmp_path, written(tmp_path, {"time_s": TIMES, "PPG": PPG}).read_bytes()[:-100]))
