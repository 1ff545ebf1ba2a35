"""follow://, hl7:// and a GE monitor as the inputs of whole runs."""

import asyncio
import sys
from contextlib import asynccontextmanager

import numpy as np
import pytest
from hl7.client import MLLPClient

from pulsegraph import Graph
from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.monitors.ge_s5 import start_requests, stop_requests
from pulsegraph.nodes.sources.live.discovery import describe_devices
from pulsegraph.nodes.sources.monitors import feed
from pulsegraph.nodes.sources.monitors.hl7 import PatientGuard
from support import read_table, recording
from support.files import read
from support.monitors import (
    VitalWriter,
    counts,
    free_port,
    ge_frame,
    ge_pleth,
    is_as_sent,
    mindray,
    recorded,
    vscapture_rows,
)
from support.serial import Pty


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(feed, "_POLL_S", 0.01)


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


@asynccontextmanager
async def running(address, folder, graph="record", resume=False, **params):
    runner = Graph.load(graph, input=address, **params).prepare(folder, resume=resume)
    task = asyncio.create_task(runner.execute())
    await asyncio.sleep(0.05)
    try:
        yield runner.context
    finally:
        runner.context.stop("the test is over")
        assert (await task).info["errors"] == []


def source_of(run):
    return next(node for node in run.nodes if node.name == "source")


def assert_as_read_afterwards(folder, path):
    content = read(path)
    channels = recorded(folder)
    assert channels.keys() == content.channels.keys()
    for name, (times, values) in channels.items():
        assert np.array_equal(times, content[name].times)
        assert np.array_equal(values, content[name].values, equal_nan=True)


@pytest.mark.parametrize("is_real", [True, False])
async def test_following_a_file_that_grows_by_any_pieces_equals_reading_it(is_real, tmp_path):
    whole = tmp_path / "whole.vital"
    if is_real:
        whole = recording("monitors/test_data_demo.vital")
    else:
        VitalWriter(whole).write(range(70)).write(range(75, 140)).close()
    data = whole.read_bytes()
    path = tmp_path / "growing.vital"
    async with running(f"follow://{path}", tmp_path / "run") as run:
        cuts = np.sort(np.random.default_rng(9).integers(len(data), size=25))
        for piece in np.split(np.frombuffer(data, np.uint8), cuts):
            with path.open("ab") as file:
                file.write(piece.tobytes())
            await asyncio.sleep(0.02)
        await until(lambda: run.time_s > 35)
    assert_as_read_afterwards(tmp_path / "run", whole)
    assert source_of(run).details()["markers"] == [each._asdict() for each in read(whole).markers]


async def test_hourly_files_a_writer_that_restarts_and_a_resume_double_no_sample(tmp_path):
    bed = tmp_path / "bed"
    bed.mkdir()
    VitalWriter(bed / "1.vital").write(range(40)).close()
    async with running(f"follow://{bed}", tmp_path / "run") as run:
        killed = VitalWriter(bed / "2.vital").write(range(40, 80))
        await until(lambda: run.time_s > 20)
    killed.write(range(80, 120))
    with (bed / "2.vital").open("ab") as file:
        file.write(b"\x02")
    VitalWriter(bed / "3.vital").write(range(150, 200))
    async with running(f"follow://{bed}", tmp_path / "run", resume=True) as run:
        await until(lambda: run.time_s > 51)
        VitalWriter(bed / "3.vital").write(range(150, 170)).write(range(170, 240)).close()  # the same file anew
        await until(lambda: run.time_s > 61)
    times, values = recorded(tmp_path / "run")["Intellivue/ECG_II"]
    kept = np.r_[0 : 120 * 128, 150 * 128 : 240 * 128]
    assert np.array_equal(values, counts(500, 0, 240 * 128)[kept] * 0.01)
    assert times == pytest.approx(kept / 500, abs=1e-6)


async def test_following_vscapture_equals_reading_its_folder(tmp_path):
    bed = tmp_path / "bed"
    bed.mkdir()
    files = {"NOM_PLETH": vscapture_rows(125, range(60)), "NOM_RESP": vscapture_rows(62.5, range(2, 60))}
    async with running(f"follow://{bed}", tmp_path / "run") as run:
        for part in range(7):
            for name, data in files.items():
                with (bed / f"{name}WaveExport.csv").open("ab") as file:
                    file.write(data[len(data) * part // 7 : len(data) * (part + 1) // 7])
            await asyncio.sleep(0.03)
        await until(lambda: run.time_s > 15)
    content = read(bed)
    for name in files:
        assert np.array_equal(recorded(tmp_path / "run")[name], (content[name].times, content[name].values))


async def test_the_numbers_become_columns_and_alarms_alike_live_from_the_file_and_replayed(tmp_path):
    path = tmp_path / "a.vital"
    VitalWriter(path).write(range(704), lambda time_s: 97 if time_s < 60 else 85).close()
    (tmp_path / "alarms.yaml").write_text("alarms: {low: {of: spo2_pct, below: 90, hold_s: 60, hysteresis: 2}}")
    params = {"alarms": str(tmp_path / "alarms.yaml"), "baseline_s": 60, "report": False}
    async with running(f"follow://{path}", tmp_path / "live", "icu", **params) as run:
        await until(lambda: run.time_s > 180)
    trend = read_table(tmp_path / "live" / "trend.csv")
    assert [(row["spo2_pct"], row["spo2_change_pct"]) for row in trend[:3]] == [("97", ""), *[("85", "-12")] * 2]
    assert (trend[0]["temperature_c"], float(trend[1]["heart_rate_bpm"])) == ("", pytest.approx(75, abs=0.5))
    assert list(trend[0]).index("spo2_pct") > list(trend[0]).index("clock_time")
    alarms = read_table(tmp_path / "live" / "alarms.csv")
    assert [(row["time_s"], row["of"]) for row in alarms if row["name"] == "low"] == [("120.000000", "spo2_pct")]
    for number, source in enumerate([path, tmp_path / "live"]):
        await Graph.load("icu", input=str(source), **params).prepare(tmp_path / str(number)).execute()
        assert read_table(tmp_path / str(number) / "trend.csv") == trend


async def send(port, messages):
    def work():
        with MLLPClient("127.0.0.1", port) as client:
            assert all(b"MSA|AA" in client.send_message(each) for each in messages)

    await asyncio.to_thread(work)


async def test_hl7_through_a_senders_restart_and_never_the_next_patient(tmp_path):
    port = free_port()
    address = f"hl7://127.0.0.1:{port}/1"
    async with running(address, tmp_path) as run:
        await until(lambda: "listening" in source_of(run).status)
        await send(port, [mindray(second, bed, int(bed) - 1) for second in range(8) for bed in "12"])
        await send(port, [mindray(second) for second in range(6, 12)])
        await send(port, [mindray(second, patient="5550199") for second in range(12, 20)])
        await until(lambda: "another patient" in source_of(run).alarms and run.time_s > 11)
    async with running(address, tmp_path, resume=True) as run:
        await until(lambda: "listening" in source_of(run).status)
        await send(port, [mindray(second, patient="5550199") for second in range(20, 30)])
        await until(lambda: "another patient" in source_of(run).alarms)
        await send(port, [mindray(second) for second in range(12, 20)])
        await until(lambda: run.time_s > 19 and not source_of(run).alarms)
    assert is_as_sent(recorded(tmp_path), 20)
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert not any(secret in stored for secret in (b"Quillfeather", b"Zebedee", b"4711042", b"5550199"))


async def test_another_patient_reaches_the_table_of_alarms_although_no_sample_follows(tmp_path):
    port = free_port()
    table = tmp_path / "alarms.csv"
    async with running(f"hl7://127.0.0.1:{port}/1", tmp_path, "icu", report=False) as run:
        await until(lambda: "listening" in source_of(run).status)
        await send(port, map(mindray, range(6)))
        await until(lambda: run.time_s > 5 and not any("preparing" in node.status for node in run.nodes))
        await asyncio.sleep(1.2)  # until the sinks are idle
        await send(port, [mindray(6, patient="5550199")])
        await until(lambda: table.exists() and "another patient" in table.read_text("utf-8"))
    assert [row["state"] for row in read_table(table) if row["name"] == "another patient"] == ["raised"]


def test_an_id_may_come_late_but_not_change_or_go():
    guard = PatientGuard(None)
    ids = ["", None, "A", None, "", None, "B", "A"]
    assert [guard.admits(each) for each in ids] == [True, True, True, True, False, False, False, True]


async def test_a_name_that_fits_two_beds_is_refused(tmp_path):
    port = free_port()
    runner = Graph.load("record", input=f"hl7://127.0.0.1:{port}/1").prepare(tmp_path)
    task = asyncio.create_task(runner.execute())
    await until(lambda: "listening" in source_of(runner.context).status)
    await send(port, [mindray(0), mindray(0).replace("ICU^^1", "CCU^^1")])
    with pytest.raises(UserError, match=r"fits several beds: 'ICU\^\^1', 'CCU\^\^1'"):
        await task


async def test_devices_lists_the_beds_and_waves_that_it_hears():
    port = free_port()
    listing = asyncio.create_task(asyncio.to_thread(lambda: "\n".join(describe_devices(1.0, f"127.0.0.1:{port}"))))
    while not listing.done():
        await asyncio.gather(send(port, [mindray(0, "7")]), asyncio.sleep(0.05), return_exceptions=True)
    assert f'"input=hl7://127.0.0.1:{port}/ICU^^7"\n      MDC_PULS_OXIM_PLETH at 60 Hz, ' in listing.result()
    assert "4711042" not in listing.result()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("is_real", [True, False])
async def test_a_ge_monitor_is_asked_for_its_waves_and_recorded(is_real, tmp_path):
    data = b"".join(ge_frame(1_700_000_000 + n, counts(100, 100 * n, 100 * n + 100)) for n in range(10))
    if is_real:
        data = recording("monitors/ge_s5_clean.raw").read_bytes()
    sent = ge_pleth(data)
    pieces = [data[start : start + 1000] for start in range(0, len(data), 1000)]
    request = start_requests(["ECG1", "PLETH", "INVP1", "INVP2"])
    with Pty(tmp_path / "port", pieces, 100, start=request) as monitor:
        async with running(f"serial://{monitor.path}?protocol=ge-s5", tmp_path / "run") as run:
            await until(lambda: run.time_s > (123.5 if is_real else 9.5))
    times, values = recorded(tmp_path / "run")["PLETH"]
    assert np.array_equal(values, sent, equal_nan=True)
    assert np.diff(times) == pytest.approx(0.01, rel=0.002)
    assert monitor.heard.endswith(stop_requests())


@pytest.mark.parametrize(
    ("address", "told"),
    [
        ("follow://", "needs the path"),
        (f"follow://{__file__}", "cannot be followed"),
        ("follow://absent/folder/a.vital", "there is no folder"),
        ("serial://COM3?protocol=ge-s5&waves=ECG1,ECG2,PLETH", "700 samples a second"),
        ("serial://COM3?protocol=ge-s5&waves=plet", "PLETH"),
    ],
)
def test_mistakes_in_an_address(address, told, tmp_path):
    with pytest.raises(UserError, match=told):
        Graph.load("record", input=address).run(out=tmp_path)
