"""One table, saved in every way that people save them."""

import gzip
import re
import tracemalloc
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook

from pulsegraph.engine import SettingError
from pulsegraph.nodes.formats.detect import open_reader
from pulsegraph.nodes.formats.reader import Hints
from pulsegraph.nodes.formats.tables import sheets
from support import recording
from support.files import read, saved, wave

COUNT = 600
TIMES = np.arange(COUNT) / 100
PPG, ECG = wave(COUNT), np.round(500 * wave(COUNT, phase=1.0) - 900, 1)
NOON = datetime(2024, 3, 1, 12)
MIDNIGHT = datetime(2024, 2, 29, 23, 59, 57)


def table(header="time_s,PPG,ECG", time=lambda t: f"{t:.2f}", row="{},{},{}", rows=range(COUNT)):
    return "".join(
        line + "\n" for line in [*[header] * bool(header), *(row.format(time(TIMES[i]), PPG[i], ECG[i]) for i in rows)]
    )


def clock(pattern, start=MIDNIGHT, cut=3):
    return lambda t: (start + timedelta(seconds=t)).strftime(pattern)[: -cut or None]


def edited(number, line, text=None):
    lines = (text or CLEAN).split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


CLEAN = table()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": table("  time (s)       PPG       ECG", row="{:>10}{:>10}{:>10}"),
    "space after comma": CLEAN.replace(",", ", "),
    "tab after comma": CLEAN.replace(",", ",\t"),
    "decimal commas": GERMAN,
    "decimal commas, tabs": GERMAN.replace(";", "\t"),
    "decimal commas, spaces": GERMAN.replace(";", " "),
    "decimal commas, quoted": table(row='"{}";"{}";"{}"').replace(".", ",").replace(";", ","),
    "quoted": table('"time_s","PPG","ECG"', row='"{}","{}","{}"'),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in rows": table(row="{},{},{},"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": GERMAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": table("Zeit (µs),PPG,ECG", lambda t: round(t * 1e6)).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "double spaced": CLEAN.replace("\n", "\n\n"),
    "no last line end": CLEAN[:-1],
    "padded with zeros": CLEAN + "\0" * 500,
    "titles": "Study 12, visit 2\nDate: 2024-03-01\nRate,100\n\n" + CLEAN,
    "titles padded by a spreadsheet": "Study;;\nSubject;7;\n;;\n" + GERMAN + ";;\n;;\n",
    "many titles": "".join(f"# setting {n} = {n}\n" for n in range(900)) + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "commented header": "# " + CLEAN.replace(",", " "),
    "units row": table("time,PPG,ECG\nms,V,mV", lambda t: round(t * 1000)),
    "units row in brackets": table("time,PPG,ECG\n[s],[a.u.],[]"),
    "odd units": table("time,PPG,ECG\ns,photons,ticks"),
    "group row": "Clock,Finger,Chest\n" + CLEAN,
    "ruled header": table("time_s,PPG,ECG\n-----,---,---"),
    "blank rows": CLEAN.replace("\n1.00,", "\n\n,,\n \n1.00,"),
    "repeated header": CLEAN.replace("\n1.00,", "\ntime_s,PPG,ECG\n1.00,"),
    "a message among the rows": CLEAN.replace("\n1.00,", "\nSensor ok\n1.00,"),
    "footer": CLEAN + "Mean,2.0,100\nEnd of file\n",
    "footer under a clock": table("time,PPG,ECG", clock("%M:%S.%f")) + "Total,9,9\n",
    "accounting minus": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "time last": table("PPG,ECG,Time", row="{1},{2},{0}"),
    "index column": "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "subject column": table("time_s,PPG,ECG,subject", row="{},{},{},P07"),
    "typographic minus": CLEAN.replace("-", "−"),
    "exponents": table(time=lambda t: f"{t:e}", row="{},{:e},{:E}"),
    "labelled cells": table("", lambda t: round(t * 1000), "ms={}, PPG={}, ECG={}"),
    "ms": table("Time (ms),PPG,ECG", lambda t: round(t * 1000)),
    "ms unnamed": table("timer,PPG,ECG", lambda t: 5000 + round(t * 1000)),
    "us unnamed": table("timestamp,PPG,ECG", lambda t: round(t * 1e6)),
    "minutes": table("Time [min],PPG,ECG", lambda t: t / 60),
    "another language": table("Aika,PPG,ECG"),
    "negative times": table(time=lambda t: f"{t - 2:.2f}"),
    "unix s": table("timestamp,PPG,ECG", lambda t: f"{1.7e9 + t:.3f}"),
    "unix ms": table("timestamp,PPG,ECG", lambda t: 1700000000000 + round(t * 1000)),
    "unix ns": table("timestamp,PPG,ECG", lambda t: 1700000000000000000 + round(t * 1000) * 10**6),
    "excel days": table("time,PPG,ECG", lambda t: 45000.5 + t / 86400),
    "overflowing micros": table("micros,PPG,ECG", lambda t: (2**32 - 10**6 + round(t * 1e6)) % 2**32),
    "seconds of the day": table(time=lambda t: f"{(86398 + t) % 86400:.2f}"),
    "clock": table("time,PPG,ECG", clock("%H:%M:%S.%f", NOON)),
    "clock over midnight": table("time,PPG,ECG", clock("%H:%M:%S.%f")),
    "clock with a comma": table("time;PPG;ECG", clock("%H:%M:%S.%f"), "{};{};{}").replace(".", ","),
    "clock with a colon": table("time,PPG,ECG", clock("%H:%M:%S:%f")),
    "clock of 12 hours": table("time,PPG,ECG", clock("%I:%M:%S.%f %p", cut=0)),
    "minutes and seconds": table("time,PPG,ECG", clock("%M:%S.%f")),
    "physionet": table("'Elapsed time','PPG','ECG'\n'hh:mm:ss.mmm','V','mV'", lambda t: f"'0:{t:06.3f}'"),
    "arduino monitor": table("12:00:00.000 -> PPG,ECG", clock("%H:%M:%S.%f", NOON), "{} -> {},{}"),
    "iso": table("when,PPG,ECG", clock("%Y-%m-%dT%H:%M:%S.%f+01:00", cut=0)),
    "pandas dates": table(",PPG,ECG", lambda t: MIDNIGHT + timedelta(seconds=t)),
    "us dates": table("time,PPG,ECG", clock("%m/%d/%Y %H:%M:%S.%f", datetime(2024, 3, 1, 23, 59, 57))),
    "european dates": table("time,PPG,ECG", clock("%d/%m/%Y %H:%M:%S.%f", datetime(2024, 3, 1, 23, 59, 57))),
    "matlab dates": table("time,PPG,ECG", clock("%d-%b-%Y %H:%M:%S.%f")),
    "date and time apart": table("date,time,PPG,ECG", clock("%d.%m.%Y,%H:%M:%S.%f")),
    "dates with spaces": table("time PPG ECG", clock("%Y-%m-%d %H:%M:%S.%f"), "{} {} {}"),
    "whole seconds": table("time,PPG,ECG", clock("%H:%M:%S", NOON + timedelta(seconds=0.37), cut=0)),
    "tenths": table(time=lambda t: f"{t + 0.001:.1f}"),
    "two clocks": table("time,millis,PPG,ECG", lambda t: f"{clock('%H:%M:%S', cut=0)(t)},{round(t * 1000)}"),
    "stamp on every tenth row": table(time=lambda t: "" if round(t * 100) % 10 else f"{t:.2f}"),
    "first stamp missing": edited(2, f",{PPG[0]},{ECG[0]}"),
    "first stamp dirty": edited(2, f"about 0,{PPG[0]},{ECG[0]}"),
    "a garbled stamp": edited(102, f"100,{PPG[100]},{ECG[100]}"),
}  # fmt: skip


def assert_clean(content, names=("PPG", "ECG"), count=COUNT):
    assert tuple(content.channels) == names
    for name, values in zip(names, (PPG, ECG), strict=False):
        assert_array_equal(content[name].values, values[:count])
        assert_array_equal(content[name].times, TIMES[:count])
        assert (content[name].rate_hz, content[name].gaps) == (100, [])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_table(tmp_path, form):
    assert_clean(read(saved(tmp_path, FORMS[form])))


@pytest.mark.parametrize("form", ["crlf", "crcrlf", "utf-16", "blank rows", "clock over midnight", "no last line end"])
def test_the_size_of_the_pieces_does_not_matter(tmp_path, monkeypatch, form):
    monkeypatch.setattr(sheets, "_PIECE_SIGNS", 61)
    assert_clean(read(saved(tmp_path, FORMS[form])))


@pytest.mark.parametrize("text", [table(""), table("").replace(",", "\t").replace(".", ","), "My run\n" + table("")])
def test_columns_without_a_header_are_numbered(tmp_path, text):
    assert_clean(read(saved(tmp_path, text)), ("Column 2", "Column 3"))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (table("PPG,ECG", row="{1},{2}"), ("PPG", "ECG")),
        (table("sample,PPG,ECG", lambda t: round(t * 100)), ("PPG", "ECG")),
        (table("time,PPG,ECG", lambda t: round(t * 100)), ("PPG", "ECG")),
        (table("PPG", row="{1}"), ("PPG",)),
        (table("PPG,", row="{1},"), ("PPG",)),
        (table("PPG", row="{1}").replace(".", ","), ("PPG",)),
        (table("", row="{1}").replace(".", ","), ("Column 1",)),
        (table("PPG\nmV", row="{1}") + "\n\n\n\n", ("PPG",)),
        (table(",0,1", lambda t: round(t * 100)), ("0", "1")),
        (",".join(map(str, PPG)), ("Column 1",)),
        ("\n".join(" ".join([name, *map(str, row)]) for name, row in [("PPG", PPG), ("ECG", ECG)]), ("PPG", "ECG")),
    ],
)
def test_a_given_rate_stands_in_for_a_time_column(tmp_path, text, names):
    assert_clean(read(saved(tmp_path, text), rate_hz=100), names)


def test_a_rate_above_the_table_is_used(tmp_path):
    assert_clean(read(saved(tmp_path, table("# Sampling Rate (Hz):= 100.00\nPPG,ECG", row="{1},{2}"))))


def test_units_and_the_start_are_kept(tmp_path):
    assert read(saved(tmp_path, FORMS["units row"]))["ECG"].unit == "mV"
    assert read(saved(tmp_path, table("t,PPG [V],ECG (µV)")))["ECG (µV)"].unit == "µV"
    assert read(saved(tmp_path, FORMS["iso"])).reader.start == (MIDNIGHT - timedelta(hours=1)).replace(tzinfo=UTC)
    assert read(saved(tmp_path, FORMS["unix ms"])).reader.start == datetime.fromtimestamp(1.7e9, UTC)
    assert read(saved(tmp_path, FORMS["us dates"])).reader.start is None


@pytest.mark.parametrize(("group", "decimal"), [(",", "."), (".", ","), ("\xa0", ","), ("'", ".")])
@pytest.mark.parametrize("places", [0, 1])
def test_thousands_are_not_taken_for_decimals(tmp_path, group, decimal, places):
    values = np.round(500 * PPG, places)
    cells = [f"{value:,.{places}f}".translate({44: group, 46: decimal}) for value in values]
    content = read(saved(tmp_path, "ms;PPG\n" + "".join(f"{10 * n};{cell}\n" for n, cell in enumerate(cells))))
    assert_array_equal(content["PPG"].values, values)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "*", "oops", "2.1.3"])
def test_a_cell_without_a_number_is_a_gap_in_its_channel(tmp_path, cell):
    content = read(saved(tmp_path, edited(102, f"1.00,{cell},{ECG[100]}")))
    assert_array_equal(content["PPG"].values, np.where(TIMES == 1, np.nan, PPG))
    assert_array_equal(content["ECG"].values, ECG)
    assert ("line 102" in content.notes) == (cell in ("oops", "2.1.3"))


@pytest.mark.parametrize("end", [",\n", "\n"])
def test_a_channel_may_start_late(tmp_path, end):
    text = "t,PPG,ECG\n" + "".join(
        f"{t:.2f},{a},{b if t >= 5.5 else ''}\n" for t, a, b in zip(TIMES, PPG, ECG, strict=True)
    )
    content = read(saved(tmp_path, text.replace(",\n", end)))
    assert_array_equal(content["ECG"].values, np.where(TIMES >= 5.5, ECG, np.nan))
    assert_array_equal(content["PPG"].values, PPG)


@pytest.mark.parametrize("line", ["1.00,2.1.01,2.3,77", "1.00,2."])
def test_a_torn_line_is_a_gap(tmp_path, line):
    content = read(saved(tmp_path, edited(102, line)))
    assert np.isnan(content["PPG"].values[100]) and "line 102" in content.notes


@pytest.mark.parametrize(("empty", "kept"), [('""\n', 1), ("\n", 0), ("\n\n\n", 3), ("nan\n", 1)])
def test_empty_rows_in_a_table_without_times(tmp_path, empty, kept):
    lines = table("PPG", row="{1}").splitlines(keepends=True)
    content = read(saved(tmp_path, "".join([*lines[:101], empty, *lines[101:]])), rate_hz=100)
    assert_array_equal(content["PPG"].values, np.insert(PPG, 100, [np.nan] * kept))
    assert ("line" in content.notes) == (empty != "nan\n")


@pytest.mark.parametrize("cut", range(2, 16))
def test_a_last_line_cut_short_gives_no_wrong_value(tmp_path, cut):
    content = read(saved(tmp_path, table(row="{},{:.3f},{:.1f}")[:-cut]))
    assert_clean(content, count=COUNT - 1)
    assert "cut short" in content.notes


def test_a_whole_number_cut_short_is_left_out(tmp_path):
    values = np.rint(100 * PPG + 2000)
    content = read(saved(tmp_path, "\n".join(f"{value:.0f}" for value in values)[:-1]), rate_hz=100)
    assert_array_equal(content["Column 1"].values, values[:-1])


@pytest.mark.parametrize("lost", [1, 2, 150])
def test_missing_rows_are_a_gap(tmp_path, lost):
    rows = [*range(200), *range(200 + lost, COUNT)]
    channel = read(saved(tmp_path, table(rows=rows)))["PPG"]
    assert_array_equal(channel.times, TIMES[rows])
    assert channel.gaps == [(1.99, "time stamps skip")]


def test_text_columns_give_markers(tmp_path):
    text = table("time_s,PPG,ECG,event", row="{},{},{},").replace(f"{ECG[150]},\n1.51", f'{ECG[150]},"cuff, up"\n1.51')
    content = read(saved(tmp_path, text))
    assert_clean(content)
    assert content.markers == [(1.5, "cuff, up")]


def test_time_that_starts_again_makes_blocks(tmp_path):
    path = saved(tmp_path, table(rows=[*range(300), *range(COUNT)]))
    whole = read(path)
    assert whole["PPG"].gaps == [(2.99, "time stamps go back")] and len(whole["PPG"].times) == 900
    assert_clean(read(path, block=2))
    assert_clean(read(path, block=1), count=300)
    with pytest.raises(SettingError, match="no block 3"):
        read(path, block=3)


@pytest.mark.parametrize(
    ("text", "setting", "cure"),
    [
        (table("PPG,ECG", row="{1},{2}"), "rate_hz", {"rate_hz": 100}),
        (table("time,PPG,ECG", lambda t: round(t * 100)), "time_unit", {"rate_hz": 100}),
        (table("time,PPG,ECG", lambda t: t / 60 / 1000), "time_unit", None),
        (table("time_a,time_b,PPG,ECG", lambda t: f"{t:.2f},{t * 2:.2f}"), "time_column", {"time_column": "Time A"}),
        (table(time=lambda t: f"{9 - t:.2f}"), "time_column", None),
        (table(time=lambda t: 0), "time_column", None),
        (CLEAN + table("", lambda t: f"{t / 2:.3f}"), "block", {"block": 1}),
    ],
)
def test_what_is_unclear_names_the_parameter_that_settles_it(tmp_path, text, setting, cure):
    with pytest.raises(SettingError, match=f"{setting}=") as caught:
        read(saved(tmp_path, text))
    assert caught.value.setting == setting
    if cure:
        assert_clean(read(saved(tmp_path, text), **cure))


def test_a_unit_that_was_worked_out_is_told_and_can_be_overruled(tmp_path):
    path = saved(tmp_path, FORMS["ms unnamed"])
    assert "read as ms" in read(path).notes
    assert read(path, time_unit="s")["PPG"].rate_hz == 0.1
    assert not read(path, time_unit="ms").notes


def test_a_rate_that_contradicts_the_time_column_is_refused(tmp_path):
    with pytest.raises(SettingError, match="gives 100 Hz"):
        read(saved(tmp_path, CLEAN), rate_hz=250)
    assert read(saved(tmp_path, CLEAN), rate_hz=250, time_column="none")["PPG"].times[-1] == 599 / 250


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (table(time=lambda t: t + 1.7e9 * (t > 3)), "jump by years"),
        ("time,PPG\n", "no rows of numbers"),
        (table(time=lambda t: round(t * 1000), row="{},{:.0f},5,{:.0f},5"), "header has 3 cells, but the rows have 5"),
        ("1," * 600_000, "at most 1,000,000 characters"),
        (("1," * 5000 + "1\n") * 20, "limit is 4,096"),
        (bytes(range(256)) * 10, "not a kind of file"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Save it as plain .xlsx"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_refusals_name_their_cause(tmp_path, text, cause):
    with pytest.raises(SettingError, match=cause):
        read(saved(tmp_path, text), rate_hz=100)


@pytest.mark.parametrize(
    "time",
    [
        float,
        lambda t: MIDNIGHT + timedelta(seconds=t),
        lambda t: (MIDNIGHT + timedelta(seconds=t)).time(),
        lambda t: timedelta(seconds=t),
    ],
)
def test_a_workbook_reads_as_the_table(tmp_path, time):
    book = Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("Signals")
    for row in [["Visit 1"], [], ["Time", "PPG", "ECG"], *zip(map(time, TIMES), PPG, ECG, strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "file")
    content = read(tmp_path / "file")
    assert_clean(content)
    assert content.reader.facts["sheet"] == "Signals (2 of 2)"


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak(count):
        path = saved(tmp_path, "ms,PPG\n" + "".join(f"{10 * n},{n % 97}.123456789\n" for n in range(count)))
        tracemalloc.start()
        try:
            rows = sum(len(batch[-1].times) for batch in open_reader(path, Hints()).read({0: [0]}))
            assert rows == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(240_000) < 1.2 * peak(80_000)


@pytest.mark.parametrize(
    ("name", "time", "scale", "within_s"),
    [
        ("logs/bio_resting_5min_100hz.csv", None, 1, 0),
        ("logs/data.csv", None, 1, 0),
        ("logs/max30102_ir.log", None, 1, 0),
        ("logs/data2.csv", 0, 1e-3, 1e-6),
        ("logs/irregular_35hz.csv", 0, 1, 0.06),
        ("two-site/finger_ear.csv", 4, 1e-3, 0.001),
    ],
)
def test_real_logs_agree_with_pandas(name, time, scale, within_s):
    import pandas

    path = recording(name)
    frame = pandas.read_csv(path, header=0 if path.read_text()[0].isalpha() else None)
    stamps = np.arange(len(frame)) / 100 if time is None else frame.pop(frame.columns[time]).to_numpy() * scale
    content = read(path, rate_hz=100 if time is None else None)
    assert_allclose(
        np.column_stack([c.values for c in content.channels.values()]), frame.dropna(axis=1), atol=1e-12, rtol=0
    )
    assert_allclose(next(iter(content.channels.values())).times, stamps - stamps[0], atol=within_s, rtol=0)
