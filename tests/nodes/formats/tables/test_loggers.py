"""The stamps, decimals, repeats and titles that loggers and watches write."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.engine import SettingError
from pulsegraph.nodes.formats.tables import repeats, sheets, table
from support.files import read, saved, wave

COUNT = 600
TIMES = np.arange(COUNT) / 100
PPG = wave(COUNT)
LARGE = np.round(900 * wave(COUNT, phase=1.0) - 1700 + np.random.default_rng(0).normal(0, 3, COUNT), 3)


def lines(*columns, top="", row=None):
    row = row or ",".join(["{}"] * len(columns))
    return top + "".join(row.format(*cells) + "\n" for cells in zip(*columns, strict=True))


def stamps(pattern, start=datetime(2024, 3, 14, 9, 59, 57, 123000)):
    times = (start + timedelta(seconds=each) for each in TIMES)
    return [time.strftime(pattern).format(ms=f"{time.microsecond // 1000:03}") for time in times]


def assert_clean(channel, values=PPG):
    assert_array_equal(channel.values, values)
    assert_allclose(channel.times, TIMES, atol=1e-6)
    assert (channel.rate_hz, channel.gaps) == (100, [])


@pytest.mark.parametrize("top", ["", "time,PPG,ECG\n"])
@pytest.mark.parametrize(
    ("times", "row"),
    [
        (np.arange(COUNT) * 10, "{},{:.3f},{:.3f}"),
        (TIMES, "{:.2f},{:.3f},{:.3f},"),
        (TIMES, "{},{},{}"),
        (stamps("%H:%M:%S.{ms}"), "{},{:.3f},{:.3f}"),
    ],
    ids=["ms", "s", "no padding", "clock"],
)
def test_decimal_commas_between_commas(tmp_path, top, times, row):
    content = read(saved(tmp_path, lines(times, PPG, LARGE, top=top, row=row).replace(".", ",")))
    for channel, values in zip(content.channels.values(), (PPG, LARGE), strict=True):
        assert_clean(channel, values)
    assert "decimal commas" in content.notes


def test_decimal_commas_that_only_some_numbers_have(tmp_path):
    values = PPG.round(1)
    content = read(saved(tmp_path, lines(np.arange(COUNT) * 10, values, row="{},{:g}").replace(".", ",")))
    assert_clean(content["Column 2"], values)
    with pytest.raises(SettingError, match="semicolons or tabs"):
        read(saved(tmp_path, lines(TIMES, values, row="{:g},{:g}").replace(".", ",")))


@pytest.mark.parametrize("row", ["{},{},{}", "{},{:04},{:04}"])
@pytest.mark.parametrize(("gain", "level"), [(300, 0), (2, 0), (100, 800), (3000, 90_000)])
def test_whole_numbers_are_not_taken_for_decimals(tmp_path, row, gain, level):
    red, ir = (np.rint(gain * wave(COUNT, phase=phase) + level).astype(int) for phase in (0.0, 1.0))
    content = read(saved(tmp_path, lines(np.arange(COUNT) * 10, red, ir, row=row)))
    assert_array_equal([each.values for each in content.channels.values()], [red, ir])


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("row", ["{:.7g}", "{:.7g},", '"{:.7g}"'])
def test_one_column_below_keys_and_values(tmp_path, decimal, row):
    top = 'Name,\nDevice,"Model 6,1"\nSample Rate,100 hertz\n\n\nLead,Lead I\nUnit,µV\n\n'
    content = read(saved(tmp_path, top + lines(LARGE, row=row).replace(".", decimal)))
    assert_clean(content["Lead I"], LARGE)
    assert content["Lead I"].unit == "µV" and len(content.channels) == 1


@pytest.mark.parametrize(
    "title",
    [
        "Sample Rate,100 hertz", "Sampling Rate;100.00", "Sampling Rate;100,000;Hz", "Abtastrate: 100,0 Hz", "fs=100",
        "Sampling frequency [kHz]\t0.1", "# SampleRate: 100 samples/s", "Sampling interval: 10 ms", "Rate: 100Hz",
        "Low-pass: 40 Hz\nHeart rate: 70\nsample_rate_hz,100,100", "gain=2, fs=100 Hz, notch=50 Hz", '"Fs","100"',
        "Fréquence d’échantillonnage,100 hertz", "Sample rate in Hz: 1e2",
    ],
)  # fmt: skip
def test_a_stated_rate(tmp_path, title):
    assert_clean(read(saved(tmp_path, lines(PPG, PPG, top=f"{title}\nA,B\n")))["B"])
    assert_clean(read(saved(tmp_path, lines(PPG, PPG, top=f"{title}\n")))["Column 2"])


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("ECG sample rate: 500 Hz\nPPG sample rate: 100 Hz", "100 and 500 Hz"),
        ("Sample rate,100,500", "100 and 500 Hz"),
        ("Sampling rate: 10.000 Hz", "10 and 10000 Hz"),
        ("Filter: 40 Hz\nSample rate: 60 per minute", "states no rate"),
    ],
)
def test_a_rate_that_is_unclear_is_asked_for(tmp_path, title, cause):
    path = saved(tmp_path, lines(PPG, PPG, top=f"{title}\nA,B\n"))
    with pytest.raises(SettingError, match=f"{cause}.*rate_hz=HZ"):
        read(path)
    assert_clean(read(path, rate_hz=100)["B"])


@pytest.mark.parametrize("hour", [9, 23])
@pytest.mark.parametrize(
    "pattern",
    ["%H%M%S.{ms}", "%H%M%S{ms}", "%y%m%d%H%M%S{ms}", "%Y%m%d%H%M%S{ms}", "%Y%m%d%H%M%S.%f", "%Y%m%d_%H%M%S.{ms}"],
)
def test_clock_times_without_colons(tmp_path, pattern, hour):
    start = datetime(2024, 3, 31, hour, 59, 57, 123000)
    content = read(saved(tmp_path, lines(stamps(pattern, start), PPG, top="time,PPG\n")))
    assert_allclose(content["PPG"].times, TIMES, atol=1e-4)
    assert (content["PPG"].rate_hz, content["PPG"].gaps) == (100, [])
    assert content.reader.start == (start if "%Y" in pattern else None)


def test_a_minute_that_ends_after_the_first_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_HEAD_ROWS", 200)
    monkeypatch.setattr(table, "_LEAST_HEAD_ROWS", 200)
    assert_clean(read(saved(tmp_path, lines(stamps("%H%M%S.{ms}"), PPG, top="time,PPG\n")))["PPG"])


def test_digits_that_a_spreadsheet_has_rounded_are_refused(tmp_path):
    rounded = [f"{float(each):.5E}" for each in stamps("%Y%m%d%H%M%S{ms}")]
    path = saved(tmp_path, lines(rounded, PPG, top="time,PPG\n"))
    with pytest.raises(SettingError, match="a spreadsheet has rounded"):
        read(path)
    assert_clean(read(path, time_column="none", rate_hz=100)["PPG"])


def test_plain_seconds_keep_a_gap_of_40_s(tmp_path):
    times = 102_030 + TIMES + 70 * (TIMES >= 3)
    assert read(saved(tmp_path, lines(times.round(2), PPG, top="time,PPG\n")))["PPG"].times[-1] == pytest.approx(75.99)


@pytest.mark.parametrize(("top", "row"), [("time{},PPG\n", "%d/%m/%Y "), ("date{},time,PPG\n", "%d-%m-%Y,")])
def test_an_unclear_day_and_month_is_told_and_can_be_settled(tmp_path, top, row):
    start = datetime(2024, 4, 3, 10)
    times = stamps(row + "%H:%M:%S.{ms}", start)
    content = read(saved(tmp_path, lines(times, PPG, top=top.format(""))))
    assert content.reader.start is None and "add (dd/mm/yyyy)" in content.notes
    content = read(saved(tmp_path, lines(times, PPG, top=top.format(" (dd/mm/yyyy)"))))
    assert content.reader.start == start and not content.notes


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(
    "packets",
    [[0, 0, 1, 2], [0, 1, 1, 1, 2], [0, 1, 2, 1], [0, 1, 2, 1, 2], [0, 1, 0, 2, 1], [*range(30), 29]],
    ids=str,
)
def test_a_repeated_packet_counts_once(tmp_path, monkeypatch, packets, shared):
    monkeypatch.setattr(sheets, "_PIECE_SIGNS", 333)
    monkeypatch.setattr(repeats, "_MOST_ROWS_BACK", 256)
    rows = np.arange(COUNT).reshape(30, 20)[[*packets, *range(max(packets) + 1, 30)]].ravel()
    times = rows // 20 * 200 if shared else rows * 10
    events = np.where(rows == 590, "cuff", "")
    content = read(saved(tmp_path, lines(times, PPG[rows], events, top="time_ms,PPG,event\n")))
    assert_clean(content["PPG"])
    assert content.markers == [(pytest.approx(5.9), "cuff")] and "copies are left out" in content.notes


def test_a_repeated_row_counts_once_but_equal_samples_under_one_stamp_are_kept(tmp_path):
    rows = np.sort([*range(COUNT), 7, 300])
    assert_clean(read(saved(tmp_path, lines(TIMES[rows], PPG[rows], top="time_s,PPG\n")))["PPG"])
    coarse = PPG.round(1)
    content = read(saved(tmp_path, lines(np.floor(TIMES * 64) / 64, coarse, top="time_s,PPG\n")))
    assert_array_equal(content["PPG"].values, coarse)


def test_other_values_at_earlier_times_are_no_copies(tmp_path):
    rows = [*range(300), *range(280, COUNT)]
    content = read(saved(tmp_path, lines(TIMES[rows], wave(len(rows)), top="time_s,PPG\n")))
    assert len(content["PPG"].values) == len(rows) and "goes back" in content.notes


@pytest.mark.parametrize("columns", ["{1},{2}", "{0},{1},{2},"])
def test_a_monitors_log_with_the_computers_time(tmp_path, columns):
    packets = np.arange(40 * 128) // 128
    start = datetime(2024, 3, 14, 10)
    own, computers = (
        [(start + timedelta(seconds=each)).strftime("%d-%m-%Y %H:%M:%S.%f")[:-3] for each in times]
        for times in (packets * 0.256, packets // 4 * 1.024 + packets % 4 * 0.003)
    )
    content = read(saved(tmp_path, lines(own, computers, wave(len(packets), 500), row=columns)))
    (channel,) = content.channels.values()
    assert (channel.rate_hz, channel.gaps) == (500, [])
