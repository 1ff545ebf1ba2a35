"""Tables in which each row names its channel, and tables that only look like them."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.engine import Graph, SettingError
from pulsegraph.nodes.formats.tables import sheets, table
from support.files import read, saved, wave

COUNT = 600
TIMES = np.arange(COUNT) / 100
FINGER = wave(COUNT)
TOE = wave(COUNT, phase=-0.5)


def rows_of(name, values, rate_hz=100, start_s=0.0):
    return [(round(start_s + row / rate_hz, 6), name, value) for row, value in enumerate(values)]


def text(rows, header="time_s,what,x", line="{},{},{}"):
    return "".join([header and header + "\n", *(line.format(*row) + "\n" for row in rows)])


BY_NAME = rows_of("finger", FINGER) + rows_of("toe", TOE)
BY_TIME = sorted(BY_NAME)
IN_PACKETS = sorted(BY_NAME, key=lambda row: (row[0] // 0.5, row[1]))
FORMS = {
    "by time": text(BY_TIME),
    "in packets": text(IN_PACKETS),
    "by name": text(BY_NAME, "time_s,variable,value"),
    "no header": text(BY_TIME, ""),
    "name first": text(IN_PACKETS, "signal;value;time", "{1};{2};{0}").replace(".", ","),
    "further text": text([(*row, row[1].upper()) for row in BY_TIME], "t,id,x,bed,about", "{},{},{},B7,{}"),
    "units in the cells": text(BY_TIME, line="{} s,{},{}"),
    "two long packets": text(sorted(BY_NAME, key=lambda row: (row[0] // 3, row[1]))),
    "an index and numbers": text([(n, *row, len(row[1])) for n, row in enumerate(BY_TIME)], ",t,y,x,no", "{}," * 5),
    "a stray spelling": text(BY_TIME).replace("finger", "Finger.", 1),
    "a packet twice": text(IN_PACKETS[:350] + IN_PACKETS[300:]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_name_is_a_channel(tmp_path, form):
    content = read(saved(tmp_path, FORMS[form]))
    assert list(content.channels) == ["finger", "toe"] and not content.markers
    for channel, values in zip(content.channels.values(), (FINGER, TOE), strict=True):
        assert_array_equal(channel.values, values)
        assert_array_equal(channel.times, TIMES)
        assert (channel.rate_hz, channel.gaps) == (100, [])


def test_a_name_that_first_comes_late_in_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_PIECE_SIGNS", 500)
    monkeypatch.setattr(table, "_HEAD_ROWS", 200)
    monkeypatch.setattr(table, "_LEAST_HEAD_ROWS", 200)
    rows = rows_of("finger", wave(4000)) + rows_of("toe", TOE)
    assert_array_equal(read(saved(tmp_path, text(rows, "time_s,site,value")))["toe"].values, TOE)


def test_a_name_that_ends_early_has_a_gap(tmp_path):
    content = read(saved(tmp_path, text(sorted(BY_NAME[: COUNT + 100]))))
    assert (content["finger"].gaps, content["toe"].gaps) == ([], [(0.99, "not recorded")])


def test_each_name_has_its_own_rate_start_unit_and_gaps(tmp_path):
    ecg = rows_of("II", wave(3000, 500), 500)
    rows = sorted(ecg[:1000] + ecg[1500:] + rows_of("Pleth", TOE, 125, 0.501) + rows_of("HR", [70, 71, 72, 70, 69], 1))
    start = datetime(2024, 3, 14, 10)
    units = {"II": "mV", "Pleth": "", "HR": "bpm"}
    rows = [(start + timedelta(seconds=t), name, x, units[name], "cuff" * (t == 1.002)) for t, name, x in rows]
    content = read(saved(tmp_path, text(rows, "time,what,x,unit,event", "{},{},{},{},{}")))
    found = {name: (each.rate_hz, each.unit) for name, each in content.channels.items()}
    assert found == {"HR": (1, "bpm"), "II": (500, "mV"), "Pleth": (125, "")}
    assert_allclose(content["Pleth"].times, 0.501 + np.arange(COUNT) / 125, atol=1e-6)
    assert content["II"].gaps == [(pytest.approx(1.998), "time stamps skip")]
    assert content.markers == [(pytest.approx(1.002), "cuff")] and content.reader.start == start


def test_numbers_as_names_and_names_in_two_columns(tmp_path):
    numbered = [(t, 1 + (name == "toe"), x) for t, name, x in BY_TIME]
    assert_array_equal(read(saved(tmp_path, text(numbered, "time_s,channel,value")))["channel 2"].values, TOE)
    beds = sorted((t, name, x + index, bed) for t, name, x in BY_TIME for index, bed in enumerate("AB"))
    content = read(saved(tmp_path, text(beds, "time_s,signal,value,bed", "{},{},{},{}")))
    assert len(content.channels) == 4
    assert_array_equal(content["toe B"].values, TOE + 1)


def test_several_values_in_each_row(tmp_path):
    content = read(saved(tmp_path, text([(*row, -row[2]) for row in BY_TIME], "time_s,probe,red,ir", "{},{},{},{}")))
    assert list(content.channels) == ["finger red", "finger ir", "toe red", "toe ir"]
    assert_array_equal(content["toe ir"].values, -TOE)


def test_without_a_time_column_the_rate_is_that_of_each_name(tmp_path):
    path = saved(tmp_path, text(BY_TIME, "what,x", "{1},{2}"))
    assert_array_equal(read(path, rate_hz=100)["toe"].times, TIMES)
    path = saved(tmp_path, text(sorted(BY_NAME[:COUNT] + BY_NAME[COUNT::2]), "what,x", "{1},{2}"))
    with pytest.raises(SettingError, match="one rate cannot fit"):
        read(path, rate_hz=100)


def test_time_that_starts_again_needs_a_block(tmp_path):
    path = saved(tmp_path, text(BY_TIME + [(t, name, -x) for t, name, x in BY_TIME]))
    with pytest.raises(SettingError, match="block=N"):
        read(path)
    assert_array_equal(read(path, block=2)["toe"].values, -TOE)


def test_a_monitors_packets_are_split_but_cannot_time_one_wave_against_another(tmp_path):
    rows = rows_of("II", wave(5120, 500), 500) + rows_of("Pleth", wave(1280, 125), 125)
    rows = sorted(((round((t + 1e-6) // 0.256 * 0.256, 3), name, x) for t, name, x in rows), key=lambda row: row[:2])
    specs = read(saved(tmp_path, text(rows))).reader.streams
    assert [(spec.channels, spec.rate_hz) for spec in specs] == [(("II",), 500), (("Pleth",), 125)]
    assert specs[0].clock != specs[1].clock and specs[1].clock_error_s > 0.1


def test_the_transit_time_between_two_names(tmp_path):
    graph = Graph().add("source", "input", from_="sim://rest?duration_s=12&rate_hz=250")
    pulse = graph.run(collect=["source"])["source"]["proximal"].round(4)
    rows = sorted(rows_of("near", pulse, 250) + rows_of("far", pulse[::2], 125, 0.081))
    found = Graph.load("pwv", input=saved(tmp_path, text(rows)), proximal="near", distal="far", distance_m=0.5).run()
    assert found.summary["pwv"]["ptt_ms"]["median"] == pytest.approx(81, abs=1.5)


PEAKS = np.diff(np.sign(np.diff(FINGER, prepend=9, append=9))) < 0
STATES = {
    "conditions": np.array(["rest", "cold"])[np.arange(COUNT) // 50 % 2],
    "flags by chance": np.where(np.random.default_rng(0).random(COUNT) < 0.3, "bad", "good"),
    "peaks": np.where(PEAKS, "peak", "none of it"),
    "a trigger": np.arange(COUNT) // 20 % 2,
}


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("header", ["time_s,label,value", ""])
@pytest.mark.parametrize("stamps", [TIMES, np.arange(COUNT) // 10 / 10], ids=["exact", "shared"])
def test_a_column_of_states_does_not_split_the_signal(tmp_path, state, header, stamps):
    content = read(saved(tmp_path, text(zip(stamps, STATES[state], FINGER, strict=True), header)))
    assert_array_equal(content["value" if header else "Column 3"].values, FINGER)


@pytest.mark.parametrize("header", ["time_s,status,PPG", "status,PPG"])
@pytest.mark.parametrize("off", [np.sin(TIMES**2) > 0.5, np.isin(np.arange(COUNT), [50, 90, 200, 333, 480])])
def test_a_state_that_changes_the_values_does_not_split_the_signal(tmp_path, header, off):
    values = np.where(off, -9, FINGER)
    rows = zip(TIMES, np.where(off, "off", "on"), values, strict=True)
    content = read(saved(tmp_path, text(rows, header, "{},{},{}" if "time" in header else "{1},{2}")), rate_hz=100)
    assert_array_equal(content["PPG"].values, values)


def test_signals_in_turn_without_names_are_told(tmp_path):
    assert "2 signals in turn" in read(saved(tmp_path, text(BY_TIME, "time_s,x", "{0},{2}"))).notes


def test_trials_that_each_start_at_0_stay_blocks(tmp_path):
    content = read(saved(tmp_path, text(BY_NAME, "time_s,trial,PPG")), block=2)
    assert_array_equal(content["PPG"].values, TOE)
