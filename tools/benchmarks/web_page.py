"""The web page in real Chromium: how soon a long stay opens, and what browsers cost a ward. The beds are simulated."""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

from support.bed import CHANNELS, address
from support.ward import CHROMIUM, Ward, browser

from ._processes import cpu_s, family

_WALL = {"width": 1920, "height": 1080}
_PHONE = {"width": 390, "height": 800}  # it asks the same, and leaves these two cores to the beds
_SETTLE_S = 15.0


def opening_s(folder: Path, hours: float) -> dict[str, list[float]]:
    """From a click on a tile to its drawn trends, three times. The first reads the tables."""
    source = address("rate_hz=125", f"duration_s={3600 * hours}")
    beds = {
        "icu": {"set": CHANNELS | {"input": source}},
        "pulse": {"graph": "pulse", "set": {"input": source, "ppg": "ppg"}},
        "absent": {"set": {"input": f"serial://{folder / 'absent'}"}},  # which keeps the ward going
    }
    with Ward(folder, beds, "--web", 0, set={"report": False}) as ward, browser() as chromium:
        while ward.log.count(": done") < 2 and ward.process.poll() is None:
            time.sleep(1)
        page = chromium.new_page(viewport=_WALL)
        page.goto(ward.url)
        return {name: [_open(page, name) for _ in range(3)] for name in ("icu", "pulse")}


def _open(page: Any, bed: str) -> float:
    tile = page.wait_for_selector(f"a[href='#bed={bed}']")
    began = time.monotonic()
    tile.click()
    page.wait_for_function("() => document.querySelector('figure .line')?.getAttribute('d').length > 500")
    page.evaluate("() => new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))")
    taken_s = time.monotonic() - began
    page.click("#title")
    return taken_s


def cores(folder: Path, count: int, browsers: int, seconds: float) -> tuple[float, float, float]:
    """Those of the ward's own process, of its beds and of the browsers. Without browsers there is no page."""
    beds = {f"bed{number}": {"set": {"input": address("rate_hz=250", f"seed={number}")}} for number in range(count)}
    options = ["--realtime", *(["--web", "0"] if browsers else [])]
    with Ward(folder, beds, *options, set=CHANNELS | {"report": False}) as ward, browser() as chromium:
        ward.says("running as process", count)
        pages = [chromium.new_page(viewport=_PHONE) for _ in range(browsers)]
        for number, page in enumerate(pages):
            page.goto(ward.url + ("#bed=bed0" if number == 1 else ""))
        time.sleep(_SETTLE_S)
        own, *others = family(ward.process.pid)
        groups = [[own], others, [each for each in psutil.Process().children(True) if each not in (own, *others)]]
        before = [cpu_s(group) for group in groups]
        since = time.monotonic()
        time.sleep(seconds)
        used = [(cpu_s(group) - then) / (time.monotonic() - since) for group, then in zip(groups, before, strict=True)]
        if not all(page.inner_text("#counts").startswith(f"{count} of {count} running") for page in pages):
            sys.exit(
                f"The browsers did not show every bed as current: {[page.inner_text('#counts') for page in pages]}"
            )
    return used[0], used[1], used[2]


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=72)
    parser.add_argument("--beds", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=60)
    given = parser.parse_args()
    if not CHROMIUM:
        sys.exit("This needs Chromium.")
    for browsers in (0, 5):
        with tempfile.TemporaryDirectory() as folder:
            ward, beds, own = cores(Path(folder), given.beds, browsers, given.seconds)
        print(
            f"{browsers} browsers: the ward {ward:.3f} cores, its beds {beds:.3f}, the browsers {own:.2f}", flush=True
        )
    with tempfile.TemporaryDirectory() as folder:
        for name, times_s in opening_s(Path(folder), given.hours).items():
            print(f"{given.hours:g} h of {name} open in {', '.join(f'{each:.2f}' for each in times_s)} s")
