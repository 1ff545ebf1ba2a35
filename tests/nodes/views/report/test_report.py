"""The report of any run."""

import json
import os
import re
import shutil
import time
from base64 import b64decode
from html.parser import HTMLParser
from statistics import median
from xml.etree import ElementTree

import numpy as np
import pytest

from pulsegraph.engine import Graph, JoinNode, ManyIn, Marker, RunError, UserError
from pulsegraph.nodes.views.report import (
    Facts,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    Table,
    Text,
    plot_trend,
    plot_wave,
    render_page,
    subplots,
    write_report,
)
from pulsegraph.nodes.views.report.sections import overview, quality
from pulsegraph.tools.cli import main
from support import Rows, read_table

HOSTILE = '<script>alert("x")</script> $\\frac{$ {{ 7*7 }} 脈\x01'
INPUT = "sim://rest?rate_hz=250&pwv_sd=0.3&dropouts=20:30"


class Page(HTMLParser):
    """The tags, addresses, text and table rows of a page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text, self.rows = set(), [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        self.rows += [[]] * (tag == "tr")

    def handle_data(self, data):
        self.text += data
        if self.lasttag == "td" and data.strip():
            self.rows[-1] = [*self.rows[-1], data]

    def row(self, *start):
        return next(row for row in self.rows if tuple(row[: len(start)]) == start)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "run"
    Graph.load("pwv", input=INPUT, distance_m=0.5, report=True).run(folder, duration_s=60)
    return folder


@pytest.fixture
def copied(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def text_of(section, folder):
    return Page(render_page("", section.blocks(RunFolder(folder)))).text


def test_the_page_stands_alone_and_agrees_with_the_tables(finished):
    found = Page((finished / "report.html").read_text(encoding="utf-8"))
    assert len(found.addresses) == 3
    assert all(address.startswith("data:image/") for address in found.addresses)
    rows = read_table(finished / "pwv.csv")
    good = [float(row["pwv_m_s"]) for row in rows if row["ok"] == "true"]
    statistics = found.row("PWV (m/s)", "pwv")
    assert (statistics[2], *statistics[-2:]) == (f"{median(good):.3f}", str(len(good)), str(len(rows)))
    assert float(found.row("0:00:20")[2]) == pytest.approx(10, abs=0.01)
    usable = next(row for row in found.rows if row[:1] == ["pwv"] and row[1].startswith("0:"))
    assert float(usable[2]) == pytest.approx(100 * len(good) * (60 / 66) / 60, abs=2)
    for text in ("SIMULATED", "pulsegraph 0.", "by the intersecting-tangent foot", "distance_m0.5"):
        assert text in found.text


def test_the_command_writes_the_same_page_again(copied, capsys):
    before = (copied / "report.html").read_bytes()
    (copied / "report.html").unlink()
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(copied)])
    assert (copied / "report.html").read_bytes() == before
    assert "report.html" in capsys.readouterr().out


def test_text_stays_text_in_every_block():
    def blocks():
        figure, (axes,) = subplots()
        axes.semilogy([1, 1000], label=HOSTILE)
        axes.set_title(HOSTILE)
        axes.legend()
        yield from (Heading(HOSTILE), Text(HOSTILE, "note"), Facts({HOSTILE: HOSTILE}), Plot(figure, HOSTILE))
        yield KeyFigures([KeyFigure(HOSTILE, HOSTILE, HOSTILE, HOSTILE)])
        yield Table([HOSTILE], [[HOSTILE]], HOSTILE)

    found = Page(render_page(HOSTILE, blocks(), HOSTILE))
    assert "script" not in found.tags
    assert found.text.count(HOSTILE) == 15
    picture = ElementTree.fromstring(b64decode(found.addresses[0].partition(",")[2]))
    assert not [each for each in picture.iter() if each.tag.endswith("script")]


def test_a_killed_run_is_reported_up_to_its_last_whole_row(copied):
    (copied / "summary.json").unlink()
    info = json.loads((copied / "run.json").read_text())
    (copied / "run.json").write_text(json.dumps(info | {"status": "running", "duration_s": 1.0, "gaps": []}))
    rows = len(read_table(copied / "pwv.csv"))
    (copied / "pwv.csv").write_bytes((copied / "pwv.csv").read_bytes()[:-2])
    (copied / "distal_beats.csv").write_bytes(b"time_s,mini")
    run = RunFolder(copied)
    assert len(run.table("pwv")["time_s"]) == rows - 1
    assert run.duration_s > 58
    found = Page(write_report(copied).read_text(encoding="utf-8"))
    assert "has not finished" in found.text
    assert found.row("PWV (m/s)")[-1] == str(rows - 1)


def test_a_failed_run_without_a_beat_says_both(tmp_path):
    class Broken(JoinNode):
        streams = ManyIn()

        def process(self):
            raise ValueError("<boom>")

    graph = Graph().add("source", "input", from_={"ppg": np.zeros(2000)}, rate_hz=100)
    graph.add("beats", "pulse_beats", "source").add("table", "csv", "beats").add("broken", Broken, "source")
    with pytest.raises(RunError):
        graph.add("report", "report").run(tmp_path)
    text = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    for part in ("broken failed", "<boom>", "beats gave no good value", "made no recording"):
        assert part in text


def test_a_section_that_raises_leaves_the_others_and_is_not_hidden(copied, monkeypatch):
    monkeypatch.setattr(overview, "blocks", lambda run: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_report(copied)
    text = Page((copied / "report.html").read_text(encoding="utf-8")).text
    assert re.search("overview. is incomplete.*Signal quality", text, re.DOTALL)


def test_what_a_section_covers_is_not_repeated(copied, monkeypatch):
    def results_text():
        text = Page(write_report(copied).read_text(encoding="utf-8")).text
        return text[text.index("esults") : text.index("Signals")]

    assert "PTT" in results_text()
    monkeypatch.setattr(overview, "covers", lambda run: ["pwv"], raising=False)
    assert "b/a" in results_text()
    assert "PTT" not in results_text()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.json", "", "is damaged"),
        ("run.json", "[]", "no format_version"),
        ("run.json", '{"format_version": 1}', "software_version is missing"),
        ("summary.json", '{"format_version": 99}', "newer pulsegraph"),
        ("pwv.csv", "time_s,ok\n1,true,3\n2,true\n", "not as many cells"),
        ("pwv.csv", "time_s;ok\n1;true\n", "has a column 'time_s;ok'"),
        ("pwv.csv", "time_s,ok\n2,true\n1,true\n", "not in the order"),
    ],
)
def test_a_damaged_folder_is_named(copied, name, content, message):
    (copied / name).write_text(content)
    with pytest.raises(UserError, match=f"{name}.*{message}"):
        RunFolder(copied).event_tables()


def test_text_comes_back_from_a_table_as_it_was(tmp_path):
    texts = ["12", "=SUM(A1)", 'a, "b"\n\nc', ""]
    graph = Graph().add("notes", Rows, rows=[Marker(float(time_s), text) for time_s, text in enumerate(texts)])
    graph.add("table", "csv", "notes").run(tmp_path)
    assert RunFolder(tmp_path).table("notes")["text"].tolist() == texts


def test_usable_time_leaves_out_rejected_beats_and_silence():
    times = np.concatenate([np.arange(0.0, 10), np.arange(40.0, 50)])
    table = {"time_s": times, "ok": ~np.isin(times, (3, 4, 45))}
    assert quality.usable_by(table, np.array([0, 3.5, 10, 40, 60])).tolist() == [0, 3, 8, 8, 17]


def test_days_of_beats_make_a_small_picture_with_the_silence_left_blank():
    times = np.arange(72 * 3600.0)
    values = np.random.default_rng(0).normal(8, 0.3, len(times))
    figure, (axes,) = subplots()
    plot_trend(axes, times, values, (times < 100_000) | (times > 110_000))
    x, y = axes.lines[0].get_data()
    assert np.isnan(y[(x > 101_000) & (x < 109_000)]).all()
    assert np.nanmedian(y) == pytest.approx(8, abs=0.01)
    assert len(render_page("", [Plot(figure)])) < 200_000


def test_a_thinned_waveform_keeps_its_extremes_and_its_gap():
    values = np.zeros(100_003)
    values[[5, 70_001, 100_002]] = 4, np.nan, -2
    _, (axes,) = subplots()
    plot_wave(axes, np.arange(len(values)), values)
    x, y = axes.lines[0].get_data()
    assert len(x) < 3200
    assert x[y != 0].tolist() == [5, 70_001, 100_002]


@pytest.mark.parametrize("kind", ["simulation", "file", "recording"])
def test_waveforms_are_those_that_the_run_saw(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = np.delete(np.arange(4000) / 100, slice(2000, 3000))
    np.savetxt("in.csv", np.c_[times, times, np.sin(times)], "%.6f", ",", header="time_s,a,proximal", comments="")
    graph = Graph.load(
        "pulse", input=INPUT if kind == "simulation" else "in.csv", ppg="proximal", record=kind == "recording"
    )
    seen = graph.run(tmp_path / "run", collect=["source"], duration_s=40)["source"]
    monkeypatch.chdir(tmp_path / "run")
    if kind == "recording":
        (tmp_path / "in.csv").unlink()
    run = RunFolder(".")
    wave = run.waveforms(15, 35)["ppg"]
    gap = np.isnan(wave.values)
    np.testing.assert_array_equal(wave.values[~gap], seen["ppg"][(seen["time_s"] >= 15) & (seen["time_s"] < 35)])
    assert wave.times[gap] == pytest.approx([25], abs=0.01)
    if kind == "file":
        os.utime(tmp_path / "in.csv", (0, time.time() + 60))
        assert run.waveforms(15, 35) == {}
        assert "has changed since" in run.waveform_problem
        (tmp_path / "in.csv").unlink()
        assert run.waveforms(15, 35) == {}
        assert "in.csv is not there" in run.waveform_problem
