"""The review of a finished run, by mouse and keys."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from pulsegraph.engine import Graph
from support import read_table

TESTS = Path(__file__).parents[2]
CASES = {path.stem: json.loads(path.read_text()) for path in (TESTS / "graphs" / "cases").glob("*.json")}
PWV = {"input": "sim://rest?duration_s=400&rate_hz=250&motion=100:103&dropouts=200:205", "distance_m": 0.5}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return Graph.load("pwv", **PWV, record=True, add_markers="50:drug").run(tmp_path_factory.mktemp("pwv") / "run")


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded.folder, tmp_path / "run")


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


@pytest.mark.parametrize(
    "name", sorted(name for name, case in CASES.items() if not {"no_tables", "no_beats"} & set(case))
)
def test_every_study_shows_a_beat_and_a_span_and_its_command_repeats_it(tmp_path, review, name):
    Graph.load(name, **CASES[name]["params"]).run(tmp_path / "run", collect=())
    driver = review(tmp_path / "run")
    page, near = driver.page, driver.page.detail.timeline
    assert page.reviewed.problems == []
    assert all(np.isfinite(lane.curve.yData).sum() > 100 for lane in page.detail.waves)
    detected = [lane for lane in page.detail.waves if lane.detector]
    assert detected or name == "dilation"
    driver.click_at(near, [*detected, page.detail.values][0], 7)
    assert page.selected.time_s == pytest.approx(7, abs=1)
    assert not detected or page.beat.heartbeat.sites[0].row["time_s"] == page.selected.time_s
    driver.drag(near, page.detail.waves[0], 3, 9.5)
    assert (page.span.facts.beats >= 3 and page.span.facts.averages) if detected else page.span.grid.rows
    for key in ("R", "O", "End", "Left"):
        driver.key(key)
    assert not page.header.complaint.isVisible()
    run_command = page.edits.run_command()
    Graph.load(run_command.graph, **{**run_command.params, "report": False}).run(tmp_path / "again", collect=())
    assert tables(tmp_path / "again") == tables(tmp_path / "run")


def test_a_click_on_the_trend_goes_to_that_beat_with_its_tangent_and_partner(recorded, review):
    driver, rows = review(recorded.folder), recorded["pwv"]
    page = driver.page
    driver.click_at(page.overview.timeline, page.overview.trend, 300)
    index = rows["time_s"].round(6).tolist().index(page.selected.time_s)
    assert page.selected.time_s == pytest.approx(300, abs=1)
    assert page.detail.span == pytest.approx((295, 305), abs=0.5)
    sites = page.beat.heartbeat.sites
    assert [each.row["time_s"] for each in sites] == pytest.approx([rows[n][index] for n in ("proximal_s", "distal_s")])
    for site in sites:
        at_s, level, slope, base = site.tangent()
        assert at_s - (level - base) / slope == pytest.approx(site.row["time_s"], abs=0.002)
        a, b = np.interp([site.row["a_s"], site.row["b_s"]], site.times, site.bend)
        assert b / a == pytest.approx(site.row["b_a"], abs=0.02)
    driver.key("Right")
    assert page.selected.time_s == pytest.approx(rows["time_s"][index + 1])


def test_keys_go_to_the_rejected_beats_whose_reasons_show(recorded, review):
    driver = review(recorded.folder)
    page, rows = driver.page, recorded["pwv"]
    rejected_s = rows["time_s"][~rows["ok"] & (rows["time_s"] > 60)]
    driver.click_at(page.overview.timeline, page.overview.trend, 60)
    for key, expected_s in (("R", rejected_s[0]), ("R", rejected_s[1]), ("Shift+R", rejected_s[0])):
        driver.key(key)
        assert page.selected.time_s == pytest.approx(expected_s, abs=0.1)
    assert "motion" in {text for _, text in page.detail.waves[0].marks.words}


def test_a_span_has_the_statistics_of_its_good_rows(recorded, review):
    driver, rows = review(recorded.folder), recorded["pwv"]
    page = driver.page
    driver.drag(page.overview.timeline, page.overview.trend, 80, 140)
    start_s, end_s = page.selected
    values = rows["pwv_m_s"][rows["ok"] & (rows["time_s"] >= start_s) & (rows["time_s"] <= end_s)]
    title, *figures = page.span.grid.rows[0]
    assert title.startswith("PWV")
    expected = [len(values), np.median(values), np.ptp(np.percentile(values, [25, 75])), values.mean(), values.std()]
    assert list(map(float, figures)) == pytest.approx(expected, abs=0.006)


def test_the_whole_run_shows_its_gap_and_marker_and_any_zoom_its_samples(recorded, review):
    driver = review(recorded.folder)
    page, lane = driver.page, driver.page.detail.waves[0]
    assert page.overview.trend.backdrop.gaps == [pytest.approx((0.5, 0.5125), abs=0.001)]
    assert page.overview.trend.backdrop.markers == [(pytest.approx(0.125, abs=0.001), "drug")]
    source = Graph().add("source", "input", from_=PWV["input"]).run(collect=["source"])["source"]
    for key, count, length_s in (("-", 6, 400), ("+", 12, 0.25)):
        for _ in range(count):
            driver.key(key)
        start_s, end_s = page.detail.span
        assert end_s - start_s == pytest.approx(length_s, abs=0.01)
        driver.key("Home")
        values = source["proximal"][source["time_s"] <= length_s + 0.004]
        drawn = lane.curve.yData
        assert (np.nanmin(drawn), np.nanmax(drawn)) == pytest.approx((values.min(), values.max()), abs=0.02)


def test_corrections_are_parameters_and_can_be_undone(folder, review):
    driver = review(folder)
    page, whole = driver.page, driver.page.overview.timeline

    def changes():
        return {name: value for name, value in page.edits.params.items() if page.edits.first.get(name) != value}

    driver.drag(whole, page.overview.trend, 20, 350)
    driver.key("W")
    driver.drag(whole, page.overview.trend, 120, 130)
    driver.key("X")
    driver.drag(whole, whole.track, 50, 70)
    driver.click(page.marker_text)
    driver.enter(page.marker_text, "<i>rx</i>, 2 mg")
    driver.key("Return")
    made = changes()
    assert made.keys() == {"start_s", "end_s", "exclude", "remove_markers", "add_markers"}
    for _ in range(4):
        driver.key("Ctrl+Z")
    assert changes() == {} and not page.undo.isEnabled()
    for _ in range(4):
        driver.key("Ctrl+Y")
    assert changes() == made
    driver.window.close()
    assert "will be lost" in driver.answer(yes=False)
    driver.key("Ctrl+Return")
    new = page.result.new
    markers = [(each["time_s"], each["text"]) for each in new.info["sources"]["source"]["markers"]]
    assert markers == [(pytest.approx(70, abs=1), "drug"), (pytest.approx(120, abs=1), "<i>rx</i>, 2 mg")]
    rows = read_table(new.path / "pwv.csv")
    excluded_s = [float(row["time_s"]) for row in rows if row["reason"] == "excluded"]
    assert [float(rows[0]["time_s"]), excluded_s[0], excluded_s[-1], float(rows[-1]["time_s"])] == pytest.approx(
        [20, 120, 130, 350], abs=1.6
    )
    driver.click(page.result.review_new)
    again = driver.page
    assert again.reviewed.run.path == new.path
    assert [item.kind for item in again.overview.timeline.items] == ["window", "excluded", "marker", "marker"]
    driver.click_at(again.overview.timeline, again.overview.timeline.track, 130)
    driver.key("Del")
    assert "exclude" not in again.edits.params


def test_the_runs_own_folder_takes_no_new_result(folder, review):
    driver, before = review(folder), sorted(folder.rglob("*"))
    driver.show_tab(driver.page.corrections)
    for place in (folder, folder / "inside"):
        driver.enter(driver.page.corrections.out, place)
        driver.click(driver.page.analyse)
        assert "outside the run's own" in driver.text()
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda folder: (folder / "pwv.csv").unlink(), "Missing from the folder: pwv.csv"),
        (lambda folder: (folder / "pwv.csv").write_text("a;b\n1;2\n"), "pwv.csv is not as the run wrote it"),
        (lambda folder: (folder / "recording" / "00001.xdf").write_bytes(b"XDF:"), "The waveforms cannot be shown"),
    ],
)
def test_a_harmed_folder_opens_and_says_what_is_wrong(folder, review, harm, words):
    harm(folder)
    driver = review(folder)
    driver.key("R")
    assert words in driver.text()


def test_a_run_of_the_first_release_opens(review):
    page = review(TESTS / "engine" / "stored" / "version_1").page
    assert "ecg" in [lane.channel.name for lane in page.detail.waves]
    assert all(np.isfinite(lane.curve.yData).any() for lane in page.detail.waves)
    assert [item.text for item in page.overview.timeline.items] == ["carotid"]


def test_a_span_snaps_to_a_marker_and_becomes_a_condition_and_a_rejected_beat_is_accepted(recorded, folder, review):
    driver, rows = review(folder), recorded["proximal"]
    page, whole = driver.page, driver.page.overview.timeline
    assert page.result.answer.text().startswith("PWV 8.0")
    driver.drag(whole, page.overview.trend, 52, 150)
    assert page.selected[0] == 50
    driver.key("C")
    assert page.edits.params["conditions"] == f"drug:50-{page.selected[1]:g}"
    moved_s = rows["time_s"][rows["reason"] == "motion"][0]
    driver.click_at(whole, page.overview.quality, moved_s)
    driver.click_at(page.detail.timeline, page.detail.waves[0], moved_s + 0.25)
    driver.key("A")
    driver.click(page.analyse)
    new = page.result.new
    beats = new.table("proximal")
    assert beats["time_s"][beats["ok"] != rows["ok"]].tolist() == [pytest.approx(moved_s)]
    assert "drug: PWV 8.0" in page.result.answer.text()
    assert "Beat accepted" in (new.path / "report.html").read_text("utf-8")
    driver.click(page.copy)
    assert driver.clipboard().splitlines()[1].split("\t") == page.result.grid.rows[0]
    assert "\t-0.7" in driver.clipboard()
    driver.show_tab(page.figures.study, page.figures)
    assert "drug from 0:00:50" in page.figures.study.toPlainText()


def test_a_vasomotion_run_shows_its_spectra(tmp_path, review):
    Graph.load("vasomotion", **{**CASES["vasomotion"]["params"], "report": False}).run(tmp_path / "run", collect=())
    driver = review(tmp_path / "run")
    driver.show_tab(driver.page.figures.study, driver.page.figures)
    assert "Spectra in normalised units" in driver.page.figures.study.toPlainText()
    assert min(each.width() for each in driver.page.figures.study.figures.values()) > 500


def test_a_dilation_shows_the_frame_at_the_selected_time(tmp_path, review):
    from support.scanner import WALLS, dilating, write_video

    video = write_video(tmp_path / "a.mp4", dilating(6, 3), walls=WALLS)
    Graph.load("dilation", input=video, timetable="2:occlusion,3:release", report=False).run(tmp_path / "run")
    driver = review(tmp_path / "run")
    page = driver.page
    driver.show_tab(page.figures.frame, page.figures)
    (first,) = page.figures.frame.figures.values()
    driver.show_tab(page.figures.widget(0), page.figures)
    driver.drag(page.detail.timeline, page.detail.waves[0], 4, 5)
    driver.show_tab(page.figures.frame, page.figures)
    (later,) = page.figures.frame.figures.values()
    assert later != first and later.width() > 500
