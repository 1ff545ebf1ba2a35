"""What a person can read off the page, in a real Chromium."""

import re
import sys
from urllib.parse import urlsplit

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.views.standing_alarm import StandingAlarm
from pulsegraph.tools.ward.job import JobStatus
from pulsegraph.tools.ward.web import server
from pulsegraph.tools.ward.web.access import TOKEN
from pulsegraph.tools.ward.web.server import serve_web_page
from pulsegraph.tools.ward.web.stay_trends import StayTrends, _levels
from pulsegraph.tools.ward.web.tiles import Tile
from support import need, read_table
from support.ward import CHROMIUM, browser

STATUS = JobStatus("host", 1, 7500.0, None, 0.0, 0, 1.0, {}, [], "", [])
IN_SIGHT = "(e) => e.getBoundingClientRect().top >= 0 && e.getBoundingClientRect().bottom <= innerHeight"
COUNT_PLOTS_OF_P2 = """new MutationObserver(() => {
  if (document.querySelector(".patient")?.textContent === "P-2") {
    window.mostPlots = Math.max(window.mostPlots ?? 0, document.querySelectorAll("figure").length);
  }
}).observe(document.body, { subtree: true, childList: true, characterData: true })"""


@pytest.fixture(scope="module")
def stay(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stay")
    address = "sim://sepsis?rate_hz=100&duration_s=360&artefacts_per_h=0&faults=dead:120:180:ppg"
    Graph.load("icu", input=address, report=False).run(folder)
    return folder


def test_the_usable_plot_has_the_minutes_that_are_not_ok(stay):
    points = StayTrends().as_data(stay, 8)["plots"][-1]["points"]
    assert points[:6] == [float(row["usable_pct"]) for row in read_table(stay / "trend.csv")]
    assert points[2] < 5


def test_an_axis_leaves_out_a_few_artefacts_but_not_a_lasting_change():
    steady = 70 + 5 * np.sin(np.arange(200))
    assert _levels(np.append(steady, [300, 310, 0])) == [65, 70, 75]
    assert _levels(np.append(steady, np.full(30, 140)))[-1] >= 140


@pytest.mark.skipif(sys.platform != "linux", reason="uses the Chromium of a Linux system")
def test_alarms_stay_in_sight_and_a_stay_can_be_read(stay, monkeypatch):
    need(CHROMIUM, "Chromium")
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    monkeypatch.setenv(TOKEN, "a+b")
    tiles = [
        Tile(f"k{n}", f"Intensive care, north wing, room {n}", "", "running", "", stay, STATUS, 0) for n in range(12)
    ]
    alarms = [StandingAlarm("PWV rose", False, 61), StandingAlarm("Signal lost: ppg, ecg", True, 4000)]
    tiles[11] = tiles[11]._replace(status=STATUS._replace(standing=alarms))
    with browser() as chromium:
        page = chromium.new_page(viewport={"width": 360, "height": 500})
        errors = []
        page.on("pageerror", errors.append)
        with serve_web_page("0", "ward", lambda: tiles) as url:
            page.goto(f"{url}#bed=k0?token=a+b")
            expect(page.locator(".tile .about")).to_have_text("for 2 h 5 min")
            assert page.locator(".name :last-child").evaluate("(e) => e.getBoundingClientRect().right < innerWidth")
            page.locator("figure").last.scroll_into_view_if_needed()
            expect(page.locator("#all-alarms .technical")).to_contain_text("room 11: Signal lost")
            assert [each.evaluate(IN_SIGHT) for each in page.locator("#all-alarms .alarm").all()] == [True, True]

            page.set_viewport_size({"width": 1280, "height": 800})
            frame = page.locator(".frame").first
            frame.hover(position={"x": frame.bounding_box()["width"] * 0.75, "y": 20})
            rate = float(read_table(stay / "trend.csv")[4]["heart_rate_bpm"])
            expect(page.locator("output").first).to_have_text(re.compile(rf"0:04:00 · {int(rate)}"))
            page.locator("#zoom-in").click()
            expect(page.locator(".ticks span").first).to_have_text("0:03:00")

            tiles[0] = tiles[0]._replace(patient="the next", folder=stay / "absent")
            expect(page.locator(".patient")).to_have_text("the next")
            assert page.locator("figure").count() == 0
            page.locator("#title").click()
            expect(page.locator(".tile .technical")).to_have_text("Signal lost: ppg, ecg (1 h 6 min)")
            assert all(each.evaluate(IN_SIGHT) for each in page.locator(".tile").all())

            noise = {"wave": [0, 99] * 80, "channel": "ppg", "no_beat": True}
            tiles[1] = tiles[1]._replace(status=STATUS._replace(snapshot=noise))
            tile = page.locator(".tile").nth(1)
            expect(tile).to_contain_text("no good beat in ppg")
            assert tile.locator("path").bounding_box()["height"] < tile.locator("svg").bounding_box()["height"] / 3
        expect(page.locator("#lost")).to_contain_text("was stopped at")
        assert errors == []


@pytest.mark.skipif(sys.platform != "linux", reason="uses the Chromium of a Linux system")
@pytest.mark.parametrize("change", ["another folder", "discharged", "another token"])
def test_an_open_stay_does_not_outlast_its_patient(stay, tmp_path, monkeypatch, change):
    """The ward is started again on the same port, and a bed of the same name may then hold someone else."""
    need(CHROMIUM, "Chromium")
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    monkeypatch.setattr(server, "_LAST_ANSWERS_S", 0.0)
    monkeypatch.setenv(TOKEN, "first")
    first = Tile("bed", "bed", "P-1", "running", "", stay, STATUS, 0)
    tiles = [first]
    with browser() as chromium:
        page = chromium.new_page()
        with serve_web_page("0", "ward", lambda: tiles) as url:
            page.goto(f"{url}?token=first#bed=bed")
            expect(page.locator("figure").first).to_be_visible()
        page.evaluate(COUNT_PLOTS_OF_P2)
        if change == "another token":
            monkeypatch.setenv(TOKEN, "second")
        else:
            tiles = [] if change == "discharged" else [first._replace(patient="P-2", folder=tmp_path)]
        with serve_web_page(str(urlsplit(url).port), "ward", lambda: tiles):
            if change == "another folder":
                expect(page.locator(".patient")).to_have_text("P-2")
            expect(page.locator("figure")).to_have_count(0)
            assert page.evaluate("window.mostPlots ?? 0") == 0
            if change != "another folder":
                expect(page.get_by_text("P-1")).to_have_count(0)
