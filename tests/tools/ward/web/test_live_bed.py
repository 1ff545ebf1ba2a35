"""The page of a ward with an LSL bed. Sender, ward and browser share a private network, which has only loopback."""

import re
import subprocess
import sys

import pytest

from support import need
from support.live import simulated
from support.lsl import lsl_network
from support.ward import CHROMIUM, Ward, browser

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses the Chromium of a Linux system")


def watch_a_dropout(folder, sender_command):
    """Runs inside the network."""
    from playwright.sync_api import expect

    expect.set_options(timeout=90_000)
    beds = {"bed": {"patient": "P-017", "set": {"input": "lsl://bed", "report": False}}}
    with Ward(folder, beds, "--web", 0) as ward, browser() as chromium:
        page = chromium.new_page()
        page.goto(ward.url)
        for last in (False, True):
            with subprocess.Popen(sender_command) as sender:
                try:
                    expect(page.locator(".state")).to_have_text("running")
                    expect(page.locator("dd").last).to_have_text(re.compile(r"^\d\d"))
                    assert not last or ward.stop() == 0
                finally:
                    sender.kill()
            expect(page.locator(".state")).to_have_text("stopped" if last else "stale: no signal")
            assert not re.search(r"\d", " ".join(page.locator("dd").all_inner_texts()))
        expect(page.locator("#lost")).to_contain_text("was stopped at")
    return (ward.out / "bed" / "run.json").read_text()


def test_a_bed_drops_out_and_returns(tmp_path):
    need(CHROMIUM, "Chromium")
    with lsl_network() as network:
        sender = network.send(network.stream("bed", simulated("ppg", 125, 60), 125, labels=["ppg"]))
        sender.kill()  # it is started again from inside, in step with the page
        command = sender.args[sender.args.index(sys.executable) :]
        assert '"participant": "P-017"' in network.call(watch_a_dropout, tmp_path, command)
