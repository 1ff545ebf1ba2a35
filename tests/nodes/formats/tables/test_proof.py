"""What the table reader does with files that are more, less or other than a table."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.engine import Graph, SettingError
from support.files import read, saved, wave

COUNT = 1000
TIMES, PPG = np.arange(COUNT) / 100, wave(COUNT)
RED, IR = (np.rint(100 * wave(COUNT, phase=phase) + 300).astype(int) for phase in (0.0, 1.0))
BEATS_S = np.round(0.8 + 0.04 * np.random.default_rng(1).standard_normal(200), 3)


def lines(*columns, top=""):
    return top + "".join(",".join(map(str, row)).replace("nan", "") + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    "stamp",
    [
        "%H:%M:%S.{ms} -> ", "%H:%M:%S.{ms} > ", "%H:%M:%S:{ms} -> ", "[%Y-%m-%d %H:%M:%S.{ms}] ", "%H:%M:%S.{ms} ",
        "[%a %b %d %H:%M:%S.{ms} %Y] ", "[0 %H:%M:%S.{ms}] ", "%Y-%m-%d %H:%M:%S.{ms}\t", "[%S.{ms}] ",
    ],
)  # fmt: skip
@pytest.mark.parametrize("printed", ["{},{}", "{}, {}", "{} {}", "{}\t{}", "R: {}, IR: {}"])
def test_a_serial_monitors_log(tmp_path, stamp, printed):
    def line(row, text):
        time = datetime(2020, 1, 2, 9) + timedelta(milliseconds=10 * row)
        return time.strftime(stamp).format(ms=f"{time.microsecond // 1000:03}") + text + "\n"

    rows = [line(row, printed.format(RED[row], IR[row])) for row in range(COUNT)]
    content = read(
        saved(tmp_path, "".join([line(0, "Initializing..."), *rows[:500], line(500, "finger on"), *rows[500:]]))
    )
    red, ir = content.channels.values()
    assert_array_equal([red.values, ir.values], [RED, IR])
    assert_allclose(red.times, TIMES, atol=1e-6)
    assert "line 502" in content.notes


def test_two_whole_numbers_are_not_one_with_a_decimal_comma(tmp_path):
    content = read(saved(tmp_path, lines(RED, IR, top="Starting\n")), rate_hz=100)
    assert_array_equal([each.values for each in content.channels.values()], [RED, IR])


def slower(values, every, first=0):
    rows = np.rint(np.arange(first, len(values) - 1, every)).astype(int)
    column = np.full(len(values), np.nan)
    column[rows] = values[rows]
    return column


@pytest.mark.parametrize("timed", [True, False])
def test_a_slower_channel_keeps_its_own_rate_and_its_gaps(tmp_path, timed):
    pleth = slower(PPG, 4, 2)
    pleth[400:500] = np.nan
    text = lines(*[TIMES] * timed, PPG, pleth, slower(PPG, 200), top="Time," * timed + "ART,PLETH,HR\n")
    content = read(saved(tmp_path, text), rate_hz=None if timed else 100)
    assert [each.rate_hz for each in content.channels.values()] == [100, 25, 0.5]
    assert_array_equal(content["PLETH"].times, TIMES[np.isfinite(pleth)])
    assert_array_equal(content["PLETH"].values, pleth[np.isfinite(pleth)])
    assert [each.gaps for each in content.channels.values()] == [[], [(3.98, "missing values")], []]


def test_a_rate_that_does_not_divide_the_rows_is_evened(tmp_path):
    times = np.arange(20_000) / 500
    channel = read(saved(tmp_path, lines(times, times, slower(times, 500 / 128), top="Time,A,B\n")))["B"]
    assert (channel.rate_hz, channel.gaps) == (128, [])
    assert np.ptp(channel.times[50:] - np.arange(50, len(channel.times)) / 128) < 1e-4


def test_a_slower_pulse_that_starts_late_gives_its_beats(tmp_path):
    pleth = slower(wave(90_000, 500), 4, 70_000)
    path = saved(tmp_path, lines(np.arange(90_000) / 500, wave(90_000, 500), pleth, top="Time,ART,PLETH\n"))
    beats = Graph.load("pulse", input=path, ppg="PLETH").run()["beats"]
    assert beats["ok"].sum() >= 45 and beats["time_s"][0] > 140


def test_two_tables_that_were_merged_by_their_times(tmp_path):
    fast, slow = np.arange(5000) / 250, np.arange(1280) / 64 + 0.0001
    times = np.sort(np.concatenate([fast, slow]))
    columns = (np.where(np.isin(times, own), times, np.nan) for own in (fast, slow))
    content = read(saved(tmp_path, lines(times, *columns, top="time_s,ECG,PPG\n")))
    assert [(each.rate_hz, each.gaps) for each in content.channels.values()] == [(250, []), (64, [])]
    assert_allclose(content["PPG"].times, slow, atol=1e-9)


def test_values_lost_by_chance_are_gaps_and_no_lower_rate(tmp_path):
    lossy = np.where(np.random.default_rng(1).random(COUNT) < 0.2, np.nan, PPG)
    channel = read(saved(tmp_path, lines(TIMES, PPG, lossy, top="Time,A,B\n")))["B"]
    assert channel.rate_hz == 100
    assert_array_equal(channel.values, lossy)


def test_a_track_from_vitaldb_has_only_its_first_and_last_times(tmp_path):
    times = np.where((TIMES < 0.015) | (TIMES > 9.985), TIMES, np.nan)
    assert_allclose(read(saved(tmp_path, lines(times, PPG, top="Time,SNUADC/PLETH\n")))["SNUADC/PLETH"].times, TIMES)


@pytest.mark.parametrize(
    ("top", "count"), [('ppg\n""\n', 1), ("ppg\n\n", 1), ("ppg\n" + '""\n' * 5, 5), ('""\n""\n', 2)]
)
def test_a_blank_first_value_keeps_its_place(tmp_path, top, count):
    (channel,) = read(saved(tmp_path, lines(PPG, top=top)), rate_hz=100).channels.values()
    assert_array_equal(channel.values, [*[np.nan] * count, *PPG])


@pytest.mark.parametrize(
    ("columns", "titled"),
    [
        ([RED], True),
        ([RED, IR], True),
        ([np.round(np.sin(TIMES), 2)], True),
        ([np.rint(99 * np.sin(TIMES)).astype(int)], False),
    ],
)
def test_a_title_of_0_is_no_sample(tmp_path, columns, titled):
    text = lines(*columns, top=",".join("01"[: len(columns)]) + "\n" if titled else "")
    content = read(saved(tmp_path, text), rate_hz=100)
    assert_array_equal([each.values for each in content.channels.values()], columns)


@pytest.mark.parametrize("title", ["milliSec", "Time (mSec)", "time_milli_seconds", "mS"])
def test_a_prefix_belongs_to_its_unit(tmp_path, title):
    assert read(saved(tmp_path, lines(np.arange(COUNT) * 10, PPG, top=f"{title},PPG\n")))["PPG"].rate_hz == 100


def test_every_line_is_accounted_for(tmp_path):
    rows = lines(TIMES, PPG, top="Study\ntime_s,PPG\n").splitlines(keepends=True)
    rows[100:100] = ["sensor,ok\n", "\n", "# remark\n"]
    rows[500] = "4.95,1,2,3\n"
    content = read(saved(tmp_path, "".join(rows)))
    told = "1,005: 999 rows; 2 above the table; 1 unreadable, kept as gaps; 2 of text among the rows, skipped; 1 blank"
    assert content.reader.facts["lines"] == told and told in content.notes


def test_numbers_above_the_table_are_not_skipped_in_silence(tmp_path):
    assert "3 lines of numbers above" in read(saved(tmp_path, lines(TIMES, PPG, top="1,2,3\n" * 3))).notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Some words.\n" * 300 + lines(TIMES[:99], PPG[:99]), "most of this file is not a table"),
        (lines(TIMES, PPG).replace("\n", "\nsensor,ok\nbattery,low\n"), "not a table|no rows of numbers"),
        ("word " * 3000 + "\n" + lines(TIMES[:9], PPG[:9]), "characters stand above"),
        (
            lines(PPG, PPG, top="# Sampling rate: 100 Hz\nA,B\n2000,2000\n"),
            "wildly unlike the rest: 'A' starts with 2000",
        ),
        (lines(np.arange(COUNT) * 5, PPG, top="time_s,PPG\n"), "0.2 Hz, which is too slow"),
        (lines(TIMES, PPG, top="time_us,PPG\n").replace(",", "e2,").replace("use2", "us"), "far more"),
        (lines(1000 * BEATS_S, top="RR (ms)\n"), "table of beats"),
        (lines(BEATS_S.cumsum(), BEATS_S, top="time,ibi\n"), "table of beats"),
        (lines(BEATS_S.cumsum()), "times of beats"),
        (lines(BEATS_S.cumsum(), BEATS_S * 150, top="time_s,systolic\n"), "table of beats"),
        (lines(BEATS_S.cumsum(), BEATS_S, ["true"] * 200, [""] * 200, top="time_s,b_a,ok,reason\n"), "table of beats"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_no_table_of_samples_is_refused(tmp_path, text, cause):
    with pytest.raises(SettingError, match=cause):
        read(saved(tmp_path, text))


def test_the_user_can_overrule_a_doubt(tmp_path):
    path = saved(tmp_path, lines(PPG, top="1600000000\n"))
    assert len(read(path, rate_hz=100, start_s=0.05)["Column 1"].values) == COUNT + 1
    assert read(saved(tmp_path, lines(np.arange(COUNT), PPG, top="time_s,T\n")), rate_hz=1)["T"].rate_hz == 1
    assert "no waveform" in read(saved(tmp_path, lines(BEATS_S, top="RR\n")), rate_hz=4).notes


def test_a_sensor_that_settles_and_a_held_interval_are_no_cause_to_refuse(tmp_path):
    assert "starts with 12" in read(saved(tmp_path, lines(RED + 100_000, top="12\n")), rate_hz=100).notes
    held = np.repeat(1000 * BEATS_S[:10], 100)
    assert not read(saved(tmp_path, lines(TIMES, RED, held, top="time_s,Signal,IBI\n"))).notes
