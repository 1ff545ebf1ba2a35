"""`pulsegraph mark`, into runs in other processes."""

import asyncio
import json
import subprocess
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from pulsegraph.engine import (
    Graph,
    Marker,
    Pacing,
    UserError,
    checkpointer,
    encode_marker_time,
    resolve_marker_time,
    send_marker,
)
from pulsegraph.engine.store import markers as marks
from pulsegraph.engine.store import read_manifest, run_store
from pulsegraph.tools.cli.marking import clock_time, mark
from support import PULSEGRAPH, cli, read_table
from support.broker import wait_until
from support.scripted import samples, scripted
from support.trend import minutes, trend_graph

RIGA = ZoneInfo("Europe/Riga")
GRAPH = {"include": "icu", "nodes": {"trend": {"period_s": 3}}}
PARAMS = {"baseline_marker": "inclusion", "baseline_s": 3, "record": True, "report": False, "time_zone": RIGA.key}


@contextmanager
def running(folder, *options):
    (folder / "quick.yaml").write_text(json.dumps(GRAPH))
    words = [f"{name}={value}" for name, value in PARAMS.items()]
    command = ["run", folder / "quick.yaml", "sim://sepsis?rate_hz=100&artefacts_per_h=0", *words, "--realtime"]
    with subprocess.Popen([*PULSEGRAPH, *command, "--out", folder / "out", *options]) as run:
        try:
            yield run
        finally:
            run.kill()


def listed(out):
    return [(each["time_s"], each["text"]) for each in read_manifest(out)["sources"]["source"]["markers"]]


def test_markers_for_now_and_for_earlier_outlast_a_kill_and_set_the_baseline(tmp_path):
    out, text = tmp_path / "out", '=1+1, "µg" <b>'
    with running(tmp_path):
        wait_until(lambda: (out / "trend.csv").exists() and len(read_table(out / "trend.csv")) > 2)
        start = datetime.fromisoformat(read_manifest(out)["start_utc"])
        with pytest.raises(UserError, match="NOT taken: that time is 60 s before the run began"):
            send_marker(out, "early", start - timedelta(seconds=60))
        done = cli("mark", out, "Inclusion", "--at", (start + timedelta(seconds=3)).astimezone(RIGA).time().isoformat())
        assert (done.returncode, done.stdout.startswith("out took the marker 'Inclusion' at 0:00:03")) == (0, True)
        wait_until(lambda: read_table(out / "trend.csv")[-1]["heart_rate_change_bpm"])
        sent_s = (datetime.now(UTC) - start).total_seconds()
        now_s = send_marker(out, text)
    assert now_s == pytest.approx(sent_s, abs=1.5)
    with running(tmp_path, "--resume"):
        wait_until(lambda: len(listed(out)) == 2)
    assert listed(out) == [(pytest.approx(3, abs=0.001), "Inclusion"), (pytest.approx(now_s, abs=0.001), text)]
    rows = read_table(out / "trend.csv")
    changed = next(row for row in rows if row["heart_rate_change_bpm"])
    baseline = float(changed["heart_rate_bpm"]) - float(changed["heart_rate_change_bpm"])
    assert (float(changed["inclusion_s"]), baseline) == pytest.approx((3, float(rows[1]["heart_rate_bpm"])), abs=0.001)
    Graph.load(tmp_path / "quick.yaml", input=str(out), **PARAMS).run(tmp_path / "again")
    assert read_table(tmp_path / "again" / "trend.csv")[: rows.index(changed) + 1] == rows[: rows.index(changed) + 1]


def test_a_marker_that_no_run_takes_is_refused_and_left_nowhere(tmp_path, monkeypatch):
    monkeypatch.setattr(marks, "_WAIT_S", 0.1)
    out = tmp_path / "bed"
    Graph.load("pulse", input="sim://rest?duration_s=5&rate_hz=100").run(out)
    with pytest.raises(UserError, match=r"holds no run.* folders in it: bed"):
        mark(tmp_path, "drug", None)
    with pytest.raises(UserError, match=r"is not going \(done\)"):
        mark(out, "drug", None)
    (out / "run.json").write_text(json.dumps(read_manifest(out) | {"status": "running"}))
    before = sorted(out.iterdir())
    with pytest.raises(UserError, match="does not answer, so the marker was NOT taken"):
        mark(out, "drug", None)
    assert sorted(out.iterdir()) == before


def test_an_inclusion_that_is_marked_hours_later_gives_the_same_course():
    levels = [1 + minute / 100 for minute in range(200)]
    late = Marker(9000.0, encode_marker_time("inclusion", 600.0))
    assert resolve_marker_time(late) == (600, "inclusion")
    settings = {"baseline_marker": "inclusion", "baseline_s": 300, "compare_h": [1, 3]}
    prompt, afterwards = (
        trend_graph(minutes(levels), [each], **settings).run() for each in (resolve_marker_time(late), late)
    )
    assert afterwards.summary["trend"] == prompt.summary["trend"]
    assert afterwards["trend"]["amplitude_change"][-1] == pytest.approx(
        levels[len(afterwards["trend"]["ok"]) - 1] - 1.12
    )


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("4:05", "2026-03-29T01:05"),
        ("02:30", "2026-03-29T00:30"),
        ("23:50", "2026-03-28T21:50"),
        ("12:05", "2026-03-29T09:05"),
        ("12:30", "2026-03-28T10:30"),
        ("2026-03-27 8:00:30", "2026-03-27T06:00:30"),
        ("2025-10-26T03:30+02:00", "2025-10-26T01:30"),
    ],
)
def test_a_clock_time_is_the_latest_such(text, utc):
    noon = datetime(2026, 3, 29, 12, tzinfo=RIGA)
    assert clock_time(text, RIGA, noon) == datetime.fromisoformat(f"{utc}Z")


@pytest.mark.parametrize(
    ("text", "words"),
    [("03:30", "skipped or comes twice"), ("2025-10-26T03:30", r"\+03:00 or .*\+02:00"), ("1405", "such as 14:05")],
)
def test_a_clock_time_that_is_not_one_moment_is_refused(text, words):
    with pytest.raises(UserError, match=words):
        clock_time(text, RIGA, datetime(2026, 3, 29, 12, tzinfo=RIGA))


@pytest.mark.parametrize(
    ("now", "text", "meant"),
    [
        ("03:01+02:00", "03:56", "03:56+03:00"),
        ("03:55+03:00", "03:50", "03:50+03:00"),
        ("03:20+02:00", "02:59", "02:59+03:00"),
        ("03:55+02:00", "04:02", "04:02+02:00"),
        ("03:30+02:00", "03:25", None),
        ("03:58+03:00", "03:05", None),
    ],
)
def test_a_time_in_the_repeated_hour_is_the_one_that_has_passed_or_is_refused(now, text, meant):
    present = datetime.fromisoformat(f"2026-10-25T{now}")
    if meant:
        assert clock_time(text, RIGA, present) == datetime.fromisoformat(f"2026-10-25T{meant}")
    else:
        with pytest.raises(UserError, match=rf"2026-10-25T{text}\+03:00 or 2026-10-25T{text}\+02:00"):
            clock_time(text, RIGA, present)


def test_a_marker_lands_where_it_was_meant_after_the_computers_clock_is_set(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpointer, "_SOON_S", 0.0)
    answers = []

    async def operator(run):
        run.pacing = Pacing(requests_every_s=0.01)
        run.on_mark.append(lambda _: True)
        run.timeline.set_now(36_000)
        for step_s, age_s in [(0, 300), (7200, 300), (-7200, 300), (-7200, 32_400), (-72_000, 300)]:
            run.timeline.start_utc = datetime.now(UTC) - timedelta(seconds=run.timeline.now() + step_s)
            at = datetime.now(UTC) - timedelta(seconds=age_s)
            try:
                answers.append(await asyncio.to_thread(send_marker, tmp_path, "drug", at))
            except UserError as refusal:
                answers.append(str(refusal))
        answers.append(await asyncio.to_thread(mark, tmp_path, "drug", "35700s"))

    scripted([samples(0, 1), operator], device=True).run(tmp_path)
    unset, ahead, unclear, old, behind, remedy = answers
    assert (unset, ahead, behind) == pytest.approx([35_700] * 3, abs=20)
    assert all("clock is 7,200 s behind the run's" in each for each in (unclear, old))
    assert "--at 357" in unclear
    assert "took the marker 'drug' at 9:55:00" in remedy


def test_a_marker_is_taken_if_the_first_samples_come_while_the_folder_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpointer, "_SOON_S", 0.0)
    reading = threading.Event()
    answers = []

    def slow_folder(folder):
        if not reading.is_set():
            reading.set()
            wait_until(lambda: any(folder.glob(f".mark-*{marks._ASKED}")))
        return marks.take_marker_requests(folder)

    async def wait_for_reading(run):
        run.on_mark.append(lambda _: True)
        assert await asyncio.to_thread(reading.wait, 30)

    async def operator(run):
        answers.append(await asyncio.to_thread(send_marker, tmp_path, "drug", 0.5))

    monkeypatch.setattr(run_store, "take_marker_requests", slow_folder)
    scripted([wait_for_reading, samples(0, 1), operator], device=True).run(tmp_path)
    assert answers == [0.5]
