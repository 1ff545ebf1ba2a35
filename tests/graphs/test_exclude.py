"""`exclude` in every bundled graph that has tables of beats, on the inputs in cases/."""

import json
from pathlib import Path

import numpy as np
import pytest

from pulsegraph.engine import Graph
from support import read_table

CASES = {path.stem: json.loads(path.read_text()) for path in (Path(__file__).parent / "cases").glob("*.json")}
MORE = {"icu": {"beats": True}, "wave-speed-two-files": {"velocity_exclude": "16-20"}}
NOT_BY_BEAT = ("conditions.csv", "course.csv", "bands.csv", "trend.csv")


def tables(folder, name, chunk=None, **params):
    Graph.load(name, **CASES[name]["params"] | params).run(folder, collect=(), chunk=chunk)
    return {path.name: read_table(path) for path in folder.glob("*.csv")}


def judged_between(found, start_s, end_s):
    return {
        file: inside
        for file, rows in found.items()
        if file not in NOT_BY_BEAT
        and (inside := [row for row in rows if "reason" in row and start_s < float(row["time_s"]) < end_s])
    }


@pytest.mark.parametrize(
    "name", sorted(name for name, case in CASES.items() if not {"no_tables", "no_beats"} & set(case))
)
def test_a_span_keeps_its_rows_as_excluded_for_any_chunk_size(tmp_path, name):
    params = {"exclude": "16-20", **MORE.get(name, {})}
    plain = tables(tmp_path / "plain", name, **{key: value for key, value in params.items() if key == "beats"})
    corrected = tables(tmp_path / "corrected", name, **params)
    before, after = judged_between(plain, 16.3, 19.7), judged_between(corrected, 16.3, 19.7)
    assert any(row["ok"] == "true" for rows in before.values() for row in rows)
    assert {(row["ok"], row["reason"]) for rows in after.values() for row in rows} == {("false", "excluded")}
    if name != "wave-speed-two-files":  # whose rows are pairs of beats from any two times
        assert {file: len(rows) for file, rows in after.items()} == {file: len(rows) for file, rows in before.items()}
        assert judged_between(corrected, 0, 13) == judged_between(plain, 0, 13)
    assert tables(tmp_path / "chunked", name, chunk=37, **params) == corrected


def test_excluded_beats_count_in_no_summary_and_give_no_interval():
    params = {"input": "sim://rest?duration_s=40&rate_hz=250", "distance_m": 0.5}
    plain = Graph.load("pwv", **params).run()
    beat_s = plain["proximal"]["time_s"][10]
    result = Graph.load("pwv", **params, exclude=f"{beat_s + 0.1:.1f},20-30").run()
    rows = plain["pwv"]
    kept = rows["ok"] & (abs(rows["time_s"] - beat_s) > 0.2) & ((rows["time_s"] < 20) | (rows["time_s"] > 30))
    assert result["pwv"]["ok"].tolist() == kept.tolist()
    assert result.summary["pwv"]["pwv_m_s"]["median"] == pytest.approx(np.median(rows["pwv_m_s"][kept]))
    assert result["proximal"]["reason"][9:12].tolist() == ["", "excluded", ""]
    assert np.isnan(result["proximal"]["interval_ms"][10:13]).tolist() == [False, True, False]


def test_a_time_names_one_beat_also_in_a_fast_rhythm():
    params = {"input": "sim://rest?duration_s=20&rate_hz=250&heart_rate_bpm=170", "ppg": "ppg"}
    times = Graph.load("pulse", **params).run()["beats"]["time_s"]
    rows = Graph.load("pulse", **params, exclude=f"{times[20]:.3f}").run()["beats"]
    assert np.flatnonzero(rows["reason"] == "excluded").tolist() == [20]


def test_a_minute_that_is_excluded_has_no_trend(tmp_path):
    rows = tables(tmp_path, "icu", exclude="60-120")["trend.csv"]
    assert [bool(row["b_a"]) for row in rows[:3]] == [True, False, True]
    assert [bool(row["breathing_per_min"]) for row in rows[:3]] == [True, False, True]


def test_a_time_without_a_beat_is_told():
    result = Graph.load("ecg", input="sim://rest?duration_s=10&rate_hz=250", exclude="50").run()
    assert [each["text"] for each in result.info["notices"]] == ["There is no beat to exclude at 50 s."]
