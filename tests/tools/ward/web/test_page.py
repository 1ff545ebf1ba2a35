"""The page in a real Chromium."""

import re
import socket
import sys

import psutil
import pytest

from pulsegraph.tools.ward.job import JobStatus
from pulsegraph.tools.ward.web.server import serve_web_page
from pulsegraph.tools.ward.web.tiles import Tile
from support import cli, need
from support.broker import wait_until
from support.ward import CHROMIUM, Ward, browser

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses the Chromium of a Linux system")

MARKUP = '<img src=x onerror="document.title=1"> & <b>b'
CUT = "[...document.querySelectorAll('dd')].some((e) => e.getBoundingClientRect().right > innerWidth)"


def test_a_bed_fails_and_the_ward_is_killed_and_comes_back(tmp_path):
    need(CHROMIUM, "Chromium")
    from playwright.sync_api import expect

    expect.set_options(timeout=120_000)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    bed = {"set": {"input": "sim://sepsis?rate_hz=100&artefacts_per_h=0"}}
    beds = {MARKUP: bed | {"patient": MARKUP}, "calm": bed, "absent": {"set": {"input": "absent <i>.csv"}}}
    with Ward(tmp_path, beds, "--realtime", "--web", port, set={"report": False}) as ward, browser() as chromium:
        page, asked, errors = chromium.new_page(), [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(ward.url)
        first, calm, absent = (page.locator(".tile").nth(index) for index in range(3))

        def is_current(tile):
            expect(tile.locator(".state")).to_have_text("running")
            expect(tile.locator("dd").last).to_have_text(re.compile(r"^\d\d"))
            expect(tile.locator("path")).to_have_attribute("d", re.compile("L"))

        def is_stale(tile):
            expect(tile).to_have_class(re.compile("stale"))
            assert not re.search(r"\d", " ".join(tile.locator("dd").all_inner_texts()))
            assert tile.locator("path").get_attribute("d") == ""

        is_current(first), is_current(calm), is_stale(absent)
        assert first.locator(".name").text_content() == first.locator(".patient").text_content() == MARKUP
        expect(absent.locator(".alarms")).to_contain_text("absent <i>.csv")
        expect(page.locator("#use")).to_contain_text("Research use only")

        process = psutil.Process(ward.runs(MARKUP))
        process.suspend()
        is_stale(first), is_current(calm)
        process.kill()
        ward.runs(MARKUP, 2), is_current(first)

        ward.path.write_text("beds: [")
        expect(page.locator("#notice")).to_contain_text("is refused")
        ward.save(beds)
        ward.kill()
        expect(page.locator("#lost")).to_contain_text("Connection lost")
        is_stale(calm)
        ward.start("--resume")
        is_current(calm)
        expect(page.locator("#lost")).to_be_hidden()

        assert cli("mark", ward.out / "calm", MARKUP).returncode == 0
        page.set_viewport_size({"width": 360, "height": 700})
        assert not page.evaluate(f"document.documentElement.scrollWidth > innerWidth || {CUT}")
        calm.click()
        expect(page.locator("#markers li")).to_contain_text(MARKUP)
        expect(page.locator("figcaption").first).to_have_text("Heart rate (bpm)")
        assert page.locator("img, #markers b, .alarms i").count() == 0
        assert (page.title(), errors) == ("ward – pulsegraph", [])
        assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in asked)


def test_what_is_stale_looks_so_within_five_seconds(tmp_path):
    """On the page's own clock, which the test moves."""
    need(CHROMIUM, "Chromium")
    status = JobStatus("host", 1, 60.0, None, 0.0, 0, 1.0, {}, [], "", [])
    ages_s = {"fresh": (0.0, 0.0), "no word": (4.9, 0.0), "no signal": (0.0, 4.9)}
    tiles = [
        Tile(name, name, "", "running", "", tmp_path, status._replace(snapshot={"signal_age_s": signal_s}), heard_s)
        for name, (heard_s, signal_s) in ages_s.items()
    ]
    with browser() as chromium:
        page = chromium.new_page()
        page.clock.install(time=0)
        page.clock.pause_at(1)
        with serve_web_page("0", "ward", lambda: tiles) as url:
            page.goto(url)
            wait_until(lambda: page.locator(".tile").count())
        assert page.locator(".state").all_inner_texts() == ["running", "stale: no word", "stale: no signal"]
        assert page.locator("#lost").is_hidden()
        page.clock.run_for(4900)
        assert page.locator("#lost").is_visible()
        assert page.locator(".tile.stale").count() == 3
