"""From an empty start to a corrected report, by mouse and keys. Functions that open the window run inside a network."""

import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from pulsegraph.engine import Graph
from pulsegraph.engine.store import read_manifest
from support import cli, read_table, recording
from support.broker import wait_until
from support.lsl import lsl_network

pytestmark = pytest.mark.usefixtures("qt")
RATE_HZ = 250


def simulated_sites():
    """The far site comes first, and neither is named after its place."""
    rows = Graph().add("source", "input", from_=f"sim://examination?duration_s=90&rate_hz={RATE_HZ}")
    rows = rows.run(collect=["source"])["source"]
    return {"Input 1": rows["femoral"], "Input 2": rows["carotid"]}


def simulated_file(folder):
    sites = simulated_sites()
    table = np.column_stack([np.arange(90 * RATE_HZ) / RATE_HZ, *sites.values()])
    np.savetxt(folder / "two sites.csv", table, "%.6f", ",", header=",".join(["time_s", *sites]), comments="")
    return folder / "two sites.csv"


def contents(folder, pattern="**/*"):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


def examine_and_correct(folder, source, fields):
    """Returns what the window showed on the way."""
    from support.app import open_app, words_of

    with open_app() as driver:
        driver.pick(driver.page.studies, "cfpwv")
        if source.startswith("lsl://"):
            driver.pick(driver.page.inputs.devices, source)
        else:
            driver.click(driver.page.inputs.file)
            driver.name_file(source)
        driver.until(lambda: len(driver.page.form.values().keys() & {"carotid", "femoral"}) == 2)
        driver.fill(**fields)
        driver.enter(driver.page.out, folder / "first")
        seen = {"roles": [driver.page.form.values()[name] for name in ("carotid", "femoral")]}
        seen["first"] = words_of(driver.page.command)
        driver.click(driver.page.start)
        driver.until(lambda: hasattr(driver.page, "reviewed"), 200)
        driver.settle()
        seen["folder"] = contents(folder / "first")
        page, whole, near = driver.page, driver.page.overview.timeline, driver.page.detail.timeline
        first, *_, last = seen["stretches"] = [item.span for item in whole.items if item.kind == "span"]
        driver.click_at(whole, page.overview.trend, sum(first) / 2)
        driver.click_at(near, page.detail.waves[0], sum(first) / 2)
        seen["beat_s"] = page.selected.time_s
        driver.key("X")
        driver.click_at(whole, page.overview.quality, sum(last) / 2)
        driver.drag(near, near.track, sum(last) / 2, sum(last) / 2 + 1)
        seen["corrected"] = words_of(page.corrections.command)
        driver.click(page.analyse)
        seen["final"] = page.result.grid.rows[0]
        return seen


def check(folder, seen, live=False):
    first, corrected = folder / "first", folder / "first-corrected"
    assert contents(first) == seen["folder"]
    results = [json.loads((each / "summary.json").read_text())["cfpwv"] for each in (first, corrected)]
    assert seen["final"] == ["Final PWV (m/s)", *(f"{each['final_m_s']:.2f}" for each in results)]
    excluded = [float(row["time_s"]) for row in read_table(corrected / "beats.csv") if row["reason"] == "excluded"]
    assert excluded == [pytest.approx(seen["beat_s"], abs=0.001)]
    before, after = ([(each["start_s"], each["end_s"]) for each in result["stretches"]] for result in results)
    assert before == seen["stretches"]
    assert np.subtract(after, before) == pytest.approx(np.array([[0, 0], [0, 0], [1, 1]]), abs=0.05)
    counts = [[each["beats"] for each in result["stretches"]] for result in results]
    assert counts[1][:2] == [counts[0][0] - 1, counts[0][1]]
    assert "cfPWV" in (first / "report.html").read_text(encoding="utf-8")
    report = (corrected / "report.html").read_text(encoding="utf-8")
    assert (report.count("Beat excluded"), report.count("Span chosen")) == (1, 3)
    for words, made in [(seen["corrected"], corrected), *([] if live else [(seen["first"], first)])]:
        again = folder / f"again-{made.name}"
        assert (words[-2], Path(words[-1])) == ("--out", made)
        assert cli(*words[:-1], again).returncode == 0
        for pattern in ("*.csv", "summary.json"):
            assert contents(again, pattern) == contents(made, pattern) != {}
    return results


def test_from_a_file(tmp_path):
    path = recording("two-site/finger_ear.csv")
    with lsl_network() as network:
        seen = network.call(examine_and_correct, tmp_path, str(path), {"distance_m": 0.6})
    assert seen["roles"] == ["PPG Ear", "PPG Finger"]
    check(tmp_path, seen)


def test_from_a_live_stream(tmp_path):
    sites = simulated_sites()
    with lsl_network() as network:
        network.send(network.stream("Cuffs", np.column_stack(list(sites.values())), RATE_HZ, labels=list(sites)))
        network.cli("devices")  # by which time the sender is up
        seen = network.call(examine_and_correct, tmp_path, "lsl://Cuffs", {"distance_m": 0.6, "record_s": 45})
    assert seen["roles"] == ["Input 2", "Input 1"]
    assert "view=true" in seen["first"]
    assert Path(seen["corrected"][2].removeprefix("input=")) == tmp_path / "first"
    for result in check(tmp_path, seen, live=True):
        assert result["final_m_s"] == pytest.approx(8.0, abs=0.2)


def set_up_and_save(folder, source):
    from support.app import open_app, words_of

    with open_app(source) as driver:
        page = driver.page
        driver.pick(page.studies, "pwv")
        driver.until(lambda: "distal" in page.form.values())

        def mistakes():
            driver.settle()
            beside = {name: each.mistake.text() for name, each in page.form.fields.items() if each.mistake.isVisible()}
            assert page.start.isEnabled() != bool(beside or page.note.isVisible())
            return beside

        assert mistakes() == {"distance_m": "This needs a value."}
        driver.fill(distance_m="far", distal="Input 2")
        assert mistakes().keys() == {"distance_m", "distal"}
        driver.fill(distance_m="0,5", distal="Input 1", method="patching", participant="P/1", visit="2")
        assert mistakes() == {}
        assert "distance_m=0.5" in words_of(page.command)
        assert Path(page.out.text()).parts[-2:] == ("runs", "P_1-visit-2-pwv")
        driver.pick(page.studies, "vasomotion")
        driver.fill(distance_m="")
        assert "needs the path length" in mistakes()["distance_m"]
        driver.pick(page.studies, "cfpwv")
        assert "--set" not in driver.text()
        driver.pick(page.studies, "pwv")
        driver.fill(distance_m="0.5")
        driver.enter(page.duration, "soon")
        assert mistakes() == {} and "duration in seconds" in page.note.text()
        driver.enter(page.duration, "20")
        driver.click(page.save)
        driver.name_file(folder / "lab")
        assert "To be given anew each time: input, participant, visit, distance_m" in page.note.text()
    with open_app(folder / "lab.yaml") as driver:
        return words_of(driver.page.command)[:-2]


def test_mistakes_show_beside_their_fields_and_a_set_up_keeps_nothing_of_the_participant(tmp_path):
    with lsl_network() as network:
        words = network.call(set_up_and_save, tmp_path, simulated_file(tmp_path))
    assert words[:6] == ["run", "pwv", "proximal=Input 2", "distal=Input 1", "method=patching", "report=true"]
    assert "distance_m" not in (tmp_path / "lab.yaml").read_text()


def start_and_die(graph, folder):
    from support.app import open_app

    with open_app(graph) as driver:
        page = driver.page
        driver.pick(page.inputs.devices, "sim://rest")
        driver.until(lambda: page.form.values().get("finger") == "ppg")
        assert list(page.form.fields)[:5] == ["participant", "visit", "conditions", "finger", "smoothing"]
        driver.fill(smoothing=12)
        assert page.run_command().realtime and page.run_command().params["view"] == "true"
        driver.enter(page.out, folder)
        driver.click(page.start)
        driver.until((folder / "run.json").exists)
        (folder.parent / "pid").write_text(str(driver.page.process.child.pid))
        os._exit(0)  # as a crash would, with no cleaning up


def test_a_users_graph_gets_a_form_and_its_run_outlives_the_window_until_it_is_ended(tmp_path, review):
    graph = {
        "include": "parts/common",
        "params": {"smoothing": {"help": "Hz", "default": 8}, "finger": {"help": "The pulse", "default": None}},
        "nodes": {
            "source": {"channels": {"ppg": "${finger}"}},
            "beats": {"type": "pulse_beats", "in": "source.ppg", "smoothing_hz": "${smoothing}"},
            "table": {"type": "csv", "in": "beats"},
        },
    }
    (tmp_path / "own.yaml").write_text(json.dumps(graph))
    out = tmp_path / "run"
    with lsl_network() as network:
        network.call(start_and_die, tmp_path / "own.yaml", out)
    run = psutil.Process(int((tmp_path / "pid").read_text()))
    try:
        rows = len(read_table(out / "table.csv")) if (out / "table.csv").exists() else 0
        wait_until(lambda: (out / "table.csv").exists() and len(read_table(out / "table.csv")) > rows + 2, 60)
        driver = review(out)
        assert "This run has not finished" in driver.text()
        driver.click(driver.page.header.end)
        driver.answer(yes=True)
        driver.until(lambda: read_manifest(out)["status"] == "stopped")
    finally:
        with suppress(psutil.NoSuchProcess):
            run.kill()
    assert read_manifest(out)["graph"]["nodes"]["beats"]["smoothing_hz"] == 12
