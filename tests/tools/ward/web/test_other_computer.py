"""The page from another computer: two private network namespaces, joined by a virtual cable and to nothing else."""

import json
import os
import re
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path

import pytest

from support import need
from support.lsl import lsl_network
from support.ward import CHROMIUM, Ward, browser

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs network namespaces")

WARD = "10.77.0.1"
VIEWER = "10.77.0.2"
PAGE = 8080
METRICS = 9464


def status_of(port, path, **headers):
    connection = HTTPConnection(WARD, port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    except ConnectionRefusedError:
        return "refused"
    finally:
        connection.close()


def view(token):
    """Runs on the other computer."""
    from playwright.sync_api import expect

    expect.set_options(timeout=90_000)
    with browser(WARD) as chromium:
        page = chromium.new_page()
        without_token = page.goto(f"http://{WARD}:{PAGE}/").status
        page.goto(f"http://{WARD}:{PAGE}/?token={token}")
        expect(page.locator("dd").last).to_have_text(re.compile(r"^\d\d"))
        page.goto(f"http://{WARD}:{PAGE}/")  # the cookie is enough
        expect(page.locator(".patient")).to_have_text("P-017")
    return {
        "without a token": without_token,
        "under another name": status_of(PAGE, f"/beds?token={token}", Host="elsewhere.example"),
        "metrics that are only for the ward's computer": status_of(METRICS, "/metrics"),
    }


def serve(folder):
    """Runs on the ward's computer."""
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    beds = {"bed": {"patient": "P-017", "set": {"input": "sim://sepsis?rate_hz=100", "report": False}}}
    hold = ["unshare", "--net", "sh", "-c", "echo ready && exec cat"]
    with subprocess.Popen(hold, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as viewer:
        assert viewer.stdout.readline() == b"ready\n"
        there = ["nsenter", f"--target={viewer.pid}", "--net"]
        subprocess.run(f"ip link add ward type veth peer name viewer netns {viewer.pid}".split(), check=True)
        for prefix, name, address in (([], "ward", WARD), (there, "viewer", VIEWER)):
            for words in (f"address add {address}/30 dev {name}", f"link set {name} up"):
                subprocess.run([*prefix, "ip", *words.split()], check=True)
        with Ward(folder, beds, "--realtime", "--web", f"0.0.0.0:{PAGE}", "--metrics", METRICS) as ward:
            command = [*there, sys.executable, __file__, ward.url.partition("token=")[2]]
            tests = {"PYTHONPATH": str(Path(__file__).parents[3])}
            seen = subprocess.run(command, env=os.environ | tests, stdout=subprocess.PIPE, check=True).stdout
            assert ward.stop() == 0
    return json.loads(seen)


def test_another_computer_needs_the_token_and_then_sees_the_bed(tmp_path):
    need(CHROMIUM, "Chromium")
    with lsl_network() as network:
        assert network.call(serve, tmp_path) == {
            "without a token": 401,
            "under another name": 403,
            "metrics that are only for the ward's computer": "refused",
        }


if __name__ == "__main__":
    print(json.dumps(view(sys.argv[1])))
