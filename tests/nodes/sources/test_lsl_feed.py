"""The real liblsl, between processes. Functions named `receive...` run inside the private network."""

import asyncio
import json
import subprocess
import sys
import time

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from support import read_table, recording, sets, stoppable
from support.live import TRUE_PTT_MS, compare, minute_errors_ms, pulse_graph, recovery_s, send_two_devices, simulated
from support.lsl import lsl_network
from support.scoring import capnobase_case


def receive_pulses(address, duration_s):
    return pulse_graph(address).run(collect=["source", "beats"], duration_s=duration_s)


def receive_all(runs, duration_s):
    """Every channel and marker of each (address, settings), side by side. A mistake comes back as its text."""

    async def one(address, settings):
        try:
            graph = Graph().add("source", "input", from_=address, **settings)
            return await graph.run_async(collect=["source", "source.markers"], duration_s=duration_s)
        except UserError as error:
            return str(error)

    async def every():
        return await asyncio.gather(*(one(*run) for run in runs))

    return asyncio.run(every())


def receive_from_two_nodes(duration_s):
    graph = Graph().add("near", "input", from_="lsl://near").add("far", "input", from_="lsl://far")
    return graph.run(collect=["near", "far"], duration_s=duration_s)


def wait_for(process, *words):
    for line in process.stderr:
        if all(each in line for each in words):
            return
    raise AssertionError(f"the run ended without saying {words!r}")


def test_a_recording_gives_the_beats_of_its_file():
    case = capnobase_case(sorted(recording("capnobase").glob("*.mat"))[0], "pleth")
    with lsl_network() as network:
        network.send(network.stream("finger", case.values, case.rate_hz, format="double64"), speed=20, chunk_s=0.2)
        found = compare(network.call(receive_pulses, "lsl://finger", 60), case.values, case.rate_hz)
    assert found.beats > 50
    assert (found.missed, found.invented) == (0, 0)
    assert found.worst_ms < 0.01


def test_formats_metadata_markers_and_ways_to_find_a_stream():
    ramp = np.c_[np.arange(100), -np.arange(100)]
    formats = ["int8", "int16", "int32", "int64", "float32", "double64"]
    with lsl_network() as network:
        network.send(
            *(
                network.stream(each, ramp, 50, format=each, labels=["up", f"down {each}"], units=["mV", "V"])
                for each in formats
            ),
            network.stream('Kim\'s, "left"', ramp[:, 0], 50, type="Pleth", source_id="x1"),
            network.stream("twin", ramp, 50, source_id="a"),
            network.stream("twin", ramp, 50, source_id="b", shift_s=1.7e9),
            network.stream("unrated", ramp, 50, irregular=True),
            network.stream("notes", ["größer"], 2, format="string", irregular=True, type="Markers"),
            network.stream("codes", [7], 2, format="int32", irregular=True, type="Markers"),
        )
        runs = [
            ("lsl://" + ",".join([*formats, "notes", "codes"]), {}),
            ("lsl://?type=Pleth + lsl://?source_id=a", {}),
            ("lsl://Kim's%2C %22left%22", {}),
            ("lsl://twin?source_id=b", {}),
            ("lsl://unrated", {"rate_hz": 50}),
            ("lsl://unrated", {}),
            ("lsl://twin", {}),
        ]
        every, joined, quoted, foreign, unrated, no_rate, twins = network.call(receive_all, runs, 3)
        listed = network.cli("devices", "--wait", 3).stdout
    for number, each in enumerate(formats, 1):
        signal = every[f"source.{number}"]
        assert len(signal["time_s"]) > 50
        assert np.array_equal(signal[f"{each}:up"], -signal[f"down {each}"])
        assert set(np.diff(signal[f"{each}:up"])) <= {1, -99}
        assert every.info["sources"]["source"]["streams"][number - 1]["units"] == ["mV", "V"]
    assert set(every["source.markers"]["text"]) == {"größer", "7"}
    names = [spec["channels"] for spec in joined.info["sources"]["source"]["streams"]]
    assert names == [['Kim\'s, "left"'], ["ch1", "ch2"]]
    # The sample that is due at exactly 3 s falls on either side of the end, in each run for itself.
    assert [len(run["source"]["time_s"]) for run in (quoted, unrated)] == pytest.approx([150, 150], abs=1)
    assert "not on LSL's clock" in foreign.info["notices"][0]["text"]
    assert foreign.info["sources"]["source"]["streams"][0]["clock_error_s"] >= 0.02
    assert foreign.info["start_utc"][:4] == every.info["start_utc"][:4]
    assert "give rate_hz" in no_rate
    assert "lsl://twin?source_id=a, lsl://twin?source_id=b" in twins
    assert '--set "input=lsl://int16"\n      PPG, 50 Hz' in listed
    assert all(
        words in listed for words in ("up (mV), down int16 (V)", "lsl://twin?source_id=b", "Kim's%2C %22left%22")
    )


def test_waits_for_a_sender_and_outlives_its_deaths(tmp_path):
    """It returns once as it was. Then another stream takes its name, and then it returns without a source id."""
    sent = simulated("ppg", 250, 280)
    with lsl_network() as network:
        command = [*stoppable(tmp_path / "stop"), "run", "pulse", *sets(input="lsl://bed"), "--out", tmp_path]
        run = network.popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)
        wait_for(run, "waiting for lsl://bed")
        bed = network.stream("bed", sent, 250, format="double64", loop=False)
        sender = network.send(bed, chunk_s=0.1)
        wait_for_beats(tmp_path, 3)
        for source_id in ("bed", ""):
            sender.kill()
            wait_for(run, "source: no data from bed", "ALARM")
            time.sleep(2)
            if not source_id:
                impostor = network.send(bed | {"labels": ["ecg"], "source_id": "other"})
                wait_for(run, "came back with other channels")
                impostor.kill()
            before = len(read_table(tmp_path / "beats.csv"))
            sender = network.send(bed | {"source_id": source_id}, chunk_s=0.1)
            wait_for_beats(tmp_path, before + 5)
        (tmp_path / "stop").touch()
        assert run.wait() == 0
    gaps = json.loads((tmp_path / "run.json").read_text())["gaps"]
    assert [(gap["reason"], gap["end_s"] - gap["start_s"] > 3.5) for gap in gaps] == [("no data", True)] * 2
    live = pulse_graph(str(tmp_path)).run(collect=["source", "beats"])
    found = compare(live, sent, 250)
    assert (found.missed, found.invented) == (0, 0)
    assert recovery_s(live) < 5


def wait_for_beats(folder, count):
    while not (folder / "beats.csv").exists() or len(read_table(folder / "beats.csv")) < count:
        time.sleep(0.2)


def test_two_devices_with_drift_and_jitter_give_the_true_ptt(tmp_path):
    with lsl_network() as network:
        send_two_devices(network, 120, speed=30, chunk_s=0.05)
        params = sets(input="lsl://near,far", distance_m=0.5, record=False)
        done = network.cli("run", "pwv", *params, "--duration", 120, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    # The stated error lies near the 5 ms from which a row is refused, and a busy computer adds to it.
    rows = [row for row in read_table(tmp_path / "pwv.csv") if row["ok"] == "true" or "clocks too" in row["reason"]]
    times_s, ptt_ms, errors_ms = np.array(
        [[row[key] for key in ("time_s", "ptt_ms", "clock_error_ms")] for row in rows], float
    ).T
    assert len(rows) > 120
    assert np.abs(minute_errors_ms(times_s, ptt_ms)[1:]).max() < 1
    assert (np.abs(ptt_ms - TRUE_PTT_MS) < errors_ms).all()
    assert np.median(errors_ms) < 6  # three times the SD of one stamp


def test_two_input_nodes_share_the_timeline_and_a_short_hole_is_a_gap():
    with lsl_network() as network:
        near = network.stream("near", np.arange(30_000) / 500, 500, format="double64", holes=[(20, 20.01)])
        network.send(
            near, network.stream("far", np.arange(15_000) / 250, 250, format="double64"), speed=20, chunk_s=0.2
        )
        result = network.call(receive_from_two_nodes, 40)
    shifts_s = np.concatenate([result[name]["time_s"] - result[name][name] for name in ("near", "far")])
    assert np.ptp(shifts_s) < 1e-6
    (gap,) = result.info["gaps"]
    assert (gap["source"], gap["reason"]) == ("near", "samples lost")
    assert gap["end_s"] - gap["start_s"] == pytest.approx(0.012)


def test_another_computers_clock_is_brought_to_ours():
    elsewhere = ["unshare", "--time", "--monotonic=5000", "--fork", "--kill-child"]
    with lsl_network() as network:
        if sys.platform != "linux" or network.run([*elsewhere, "true"]).returncode:
            pytest.skip("needs Linux's time namespaces")
        near = network.stream("near", np.arange(30_000) / 100, 100, format="double64")
        network.send(near, chunk_s=0.1)
        network.send(near | {"name": "far", "epoch_s": near["epoch_s"] + 5000}, chunk_s=0.1, under=elsewhere)
        (result,) = network.call(receive_all, [("lsl://near,far", {})], 5)
    near_s, far_s = (
        result[f"source.{n}"]["time_s"] - result[f"source.{n}"][name] for n, name in ((1, "near"), (2, "far"))
    )
    assert np.abs(far_s - near_s[0]).max() < 0.01
    assert (result.info["notices"], result.info["gaps"]) == ([], [])
    near_spec, far_spec = result.info["sources"]["source"]["streams"]
    assert far_spec["clock_error_s"] >= near_spec["clock_error_s"] + 0.0009


@pytest.mark.parametrize(("address", "words"), [("lsl://a?typ=b", "Did you mean 'type'"), ("lsl://a,", "comma")])
def test_check_finds_a_bad_address(address, words):
    with pytest.raises(UserError, match=words):
        pulse_graph(address).check()
