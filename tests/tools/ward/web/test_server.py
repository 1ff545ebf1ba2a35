"""The page's server, asked without a browser. Every socket here is on loopback."""

import asyncio
import json
import socket
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from statistics import median
from urllib.parse import urlsplit

import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.tools.ward.single_run import serve_run
from pulsegraph.tools.ward.status import StatusCollector
from pulsegraph.tools.ward.web.access import HOSTS, TOKEN, Access
from pulsegraph.tools.ward.web.server import serve_web_page
from pulsegraph.tools.ward.web.stay_trends import StayTrends
from pulsegraph.tools.ward.web.tiles import Tile
from support import read_table
from support.broker import wait_until


@contextmanager
def served(folder, count=1):
    tiles = [
        Tile(f"k{n}", f"bed {n}", "", "failed", "no mqtt://u:hunter2@host", folder, None, 0.0) for n in range(count)
    ]
    with serve_web_page("0", "ward", lambda: tiles) as url:
        yield urlsplit(url).port


def ask(port, path, method="GET", **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode(), answer.headers


def test_it_is_read_only_and_serves_nothing_but_the_page(tmp_path):
    (tmp_path / "secret.txt").write_text("secret")
    with served(tmp_path) as port:
        assert [ask(port, path)[0] for path in ("/", "/page.js", "/page.css", "/beds", "/stay?bed=k0")] == [200] * 5
        assert {ask(port, path)[0] for path in ("/server.py", "/secret.txt", "/stay?bed=..", "/stay")} == {404}
        assert {ask(port, "/beds", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
        assert "hunter2" not in ask(port, "/beds")[1]
        assert "default-src 'none'" in ask(port, "/")[2]["Content-Security-Policy"]


def test_a_foreign_host_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv(HOSTS, "station.example")
    with served(tmp_path) as port:
        own = [f"localhost:{port}", "127.0.0.1", f"[::1]:{port}", "Station.Example"]
        foreign = [f"other.example:{port}", "localhost.other.example", "192.0.2.1", ""]
        assert [ask(port, "/beds", Host=name)[0] for name in own + foreign] == [200] * 4 + [403] * 4


def test_beyond_loopback_there_is_always_a_token(monkeypatch):
    monkeypatch.delenv(TOKEN, raising=False)
    assert all(Access(host).admits() for host in ("127.0.0.1", "::1", "localhost"))
    for access in map(Access, ("0.0.0.0", "::", "192.0.2.1", "station.example")):
        assert (access.admits(""), access.admits("guess"), access.admits(access.token)) == (False, False, True)
        assert len(access.token) >= 24


def test_a_token_is_demanded_and_then_kept_in_a_cookie(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(TOKEN, "a b;c")
    with served(tmp_path) as port:
        assert {ask(port, path)[0] for path in ("/", "/beds", "/stay?bed=k0", "/?token=wrong")} == {401}
        status, _, headers = ask(port, "/?token=a%20b%3Bc")
        assert (status, ask(port, "/beds", Cookie=headers["Set-Cookie"].split(";")[0])[0]) == (200, 200)
        assert ask(port, "/beds", Authorization="Bearer a b;c")[0] == 200
    assert "a b;c" not in capsys.readouterr().err


def test_frozen_browsers_hold_up_neither_the_others_nor_the_end(tmp_path):
    with socket.socket() as deaf, socket.socket() as halting, served(tmp_path, 1000) as port:
        for each, request in ((deaf, b"GET /beds HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100), (halting, b"GET /be")):
            each.connect(("127.0.0.1", port))
            each.sendall(request)
        assert len(json.loads(ask(port, "/beds")[1])["beds"]) == 1000


def test_a_port_that_is_taken_or_no_port_is_named(tmp_path):
    with served(tmp_path) as port:
        for address, words in ((str(port), "cannot serve the page at 127.0.0.1"), ("web", "takes PORT or HOST:PORT")):
            with pytest.raises(UserError, match=words), serve_web_page(address, "", list):
                pass


@pytest.mark.parametrize(("graph", "table", "step_s"), [("icu", "trend.csv", 60), ("pulse", "beats.csv", 5)])
def test_a_stay_has_its_tables_values_and_follows_them_as_they_grow(tmp_path, graph, table, step_s):
    address = "sim://sepsis?rate_hz=100&duration_s=300&artefacts_per_h=0&faults=dead:120:180:ppg"
    Graph.load(graph, input=address, report=False).run(tmp_path)
    whole, rows, stay = (tmp_path / table).read_bytes(), read_table(tmp_path / table), StayTrends()

    def b_a():
        return next(each for each in stay.as_data(tmp_path, 8)["plots"] if each["title"].startswith("b/a"))["points"]

    (tmp_path / table).write_bytes(whole[: len(whole) // 2])
    assert b_a()[240 // step_s] is None
    (tmp_path / table).write_bytes(whole)
    good = [float(row["b_a"]) for row in rows if 240 <= float(row["time_s"]) < 240 + step_s and row["ok"] == "true"]
    assert b_a()[240 // step_s] == pytest.approx(median(good), abs=1e-4)
    assert b_a()[150 // step_s] is None


async def test_a_single_run_has_a_tile_whose_usable_share_is_its_pulses(tmp_path, capsys):
    address = "sim://sepsis?rate_hz=250&artefacts_per_h=0&faults=dead:0:600:ppg"
    runner = Graph.load("icu", input=address, ecg="ecg", report=False).prepare(tmp_path, realtime=True)
    collector = StatusCollector(runner.context)

    def tile():
        return json.loads(ask(port, "/beds")[1])["beds"][0]

    def values():
        return {each["title"]: each["text"] for each in tile()["values"]}

    async with serve_run("0", runner.context):
        port, task = urlsplit(capsys.readouterr().err.split()[-1]).port, asyncio.create_task(runner.execute())
        try:
            await asyncio.to_thread(wait_until, lambda: values().get("Heart rate", "")[:1].isdigit())
            shown, numbers = await asyncio.to_thread(lambda: (tile(), values()))
            assert collector.read().usable_share == 0
        finally:
            runner.context.stop("test")
            await task
    assert (shown["state"], shown["channel"], shown["usable_pct"], shown["simulated"]) == ("running", "ppg", 0, True)
    assert float(numbers["Heart rate"]) == pytest.approx(90, abs=8)
    assert not any(each.isdigit() for each in numbers["b/a"])
