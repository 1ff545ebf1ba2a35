"""Senders as labs have them, through the real liblsl."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest
import pyxdf

from pulsegraph.engine import Graph, UserError
from support import PULSEGRAPH
from support.lsl import lsl_network

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's namespaces")


def receive(address, duration_s, folder):
    graph = Graph().add("source", "input", from_=address).add("recorder", "recorder", ["source.raw", "source.markers"])
    return graph.run(folder, collect=["source", "source.markers"], duration_s=duration_s)


def mistake_of(address):
    try:
        Graph().add("source", "input", from_=address, rate_hz=100).run(duration_s=1)
    except UserError as error:
        return str(error)


def send_markers_in_blocks():
    """Each block opens an outlet of its own, as an experiment's script does that is started for each."""
    import pylsl

    for block, source_id in enumerate(["stim", "stim", "", ""]):
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Stim", "Markers", 1, 0, "string", source_id))
        assert outlet.wait_for_consumers(20)
        for number in range(2):
            time.sleep(0.3)
            outlet.push_sample([f"{block}.{number}"])
        time.sleep(1)
        del outlet


def clock_stream(network, name, rate_hz, epoch_s, **options):
    """Its values are the true times of its samples."""
    values = epoch_s + np.arange(round(200 * rate_hz)) / rate_hz
    return network.stream(name, values, rate_hz, format="double64", **options) | {"epoch_s": epoch_s}


def record(network, folder, address, *more):
    command = [*PULSEGRAPH, "run", "record", address, "--out", folder, *more]
    return network.popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)


def wait_for(process, words):
    if not any(words in line for line in process.stderr):
        raise AssertionError(f"the run ended without saying {words!r}")


def wait_for_samples(folder):
    while not (folder / "recording" / "00001.xdf").exists():
        time.sleep(0.1)


def recorded(folder):
    return Graph().add("source", "input", from_=str(folder)).run(collect=["source", "source.markers"])


def test_each_stream_is_timed_by_its_own_style_rate_and_delay(tmp_path):
    senders = {
        "wired": (250, {}, ""),
        "bunched": (130, {"packet": 26, "bunched": True}, ""),
        "slow": (126, {"packet": 21, "stated_hz": 130}, ""),
        "armband": (55, {"packet": 11, "stated_hz": 135}, "?rate_hz=55"),
        "declared": (250, {"shift_s": -0.05, "offset_mean_s": -0.05}, ""),
        "delayed": (250, {"shift_s": -0.035}, "?delay_ms=-35"),
        "uptime": (250, {"shift_s": 1e6}, ""),
        "other uptime": (250, {"shift_s": 1e6 + 7.3}, ""),
    }
    with lsl_network() as network:
        epoch_s = time.monotonic()
        network.send(*(clock_stream(network, name, hz, epoch_s, **more) for name, (hz, more, _) in senders.items()))
        address = "lsl://" + ",".join(name + options for name, (_, _, options) in senders.items())
        result = network.call(receive, address, 6, tmp_path)
    source = result.info["sources"]["source"]
    assert [(spec["name"], spec["rate_hz"]) for spec in source["streams"]] == [(n, s[0]) for n, s in senders.items()]
    assert result.info["gaps"] == []
    for number, (name, spec) in enumerate(zip(senders, source["streams"], strict=True), 1):
        signal = result[f"source.{number}"]
        off_s = np.abs(signal["time_s"] + source["lsl_zero_s"] - signal[name]).max()
        assert off_s < (0.1 if "uptime" in name else 0.0005), name
        assert (spec["clock_error_s"] >= 0.02) == ("uptime" in name)
    assert len({spec["clock"] for spec in source["streams"]}) == len(senders)
    streams, header = pyxdf.load_xdf(tmp_path / "recording" / "00001.xdf")
    assert [each["info"]["name"][0] for each in streams[: len(senders)]] == list(senders)
    assert json.loads(header["info"]["pulsegraph"][0])["lsl_zero_s"] == source["lsl_zero_s"]
    assert recorded(tmp_path).info["sources"]["source"]["lsl_zero_s"] == source["lsl_zero_s"]


@pytest.mark.parametrize(
    ("other", "early", "words"),
    [
        ({"hostname": "bed4"}, False, "is on the computer 'bed4' and not 'bed3'"),
        ({"hostname": "bed3"}, True, "was already sending beside it"),
        ({"hostname": "bed3", "source_id": "B"}, False, "has the source id 'B' and not 'A'"),
    ],
)
def test_no_other_sender_takes_the_place_of_one_that_dies(tmp_path, other, early, words):
    with lsl_network() as network:
        ours = network.stream("Pulse", np.ones(100), 100, source_id="A")
        theirs = network.stream("Pulse", np.full(100, 2.0), 100, source_id=other.get("source_id", "A"))
        sender, run = network.send(ours, hostname="bed3"), record(network, tmp_path, "lsl://Pulse")
        wait_for_samples(tmp_path)
        stranger = network.send(theirs, hostname=other["hostname"])
        time.sleep(5 if early else 0)
        sender.kill()
        wait_for(run, words)
        time.sleep(3)  # liblsl has moved its inlet by now
        if not early:
            run.kill()
            run.wait()
            run = record(network, tmp_path, "lsl://Pulse", "--resume")
            wait_for(run, words)
        stranger.kill()
        network.send(network.stream("Pulse", np.full(100, 3.0), 100, source_id="A"), hostname="bed3")
        wait_for(run, "cleared")
        time.sleep(5)
        run.terminate()
        assert run.wait() == 0
    assert set(recorded(tmp_path)["source"]["Pulse"]) == {1, 3}


def test_an_optional_marker_stream_may_come_late_and_reopen(tmp_path):
    with lsl_network() as network:
        network.send(network.stream("Pulse", np.ones(100), 100))
        run = record(network, tmp_path, "lsl://Pulse,Stim?optional=true,Toe?optional=true")
        wait_for(run, "lsl://Stim is not there")
        wait_for_samples(tmp_path)
        network.call(send_markers_in_blocks)
        run.terminate()
        assert run.wait() == 0
    assert recorded(tmp_path)["source.markers"]["text"].tolist() == [f"{b}.{n}" for b in range(4) for n in range(2)]
    assert json.loads((tmp_path / "run.json").read_text())["sources"]["source"]["devices"][0]["absent"] == ["Toe"]


def test_streams_that_cannot_be_read_say_what_to_do():
    with lsl_network() as network:
        twin = network.stream("Twin", np.ones(10), 100)
        network.send(twin, twin, network.stream("Text", ["1"], 100, format="string"))
        assert "source id of its own" in network.call(mistake_of, "lsl://Twin")
        assert "Have its sender send numbers" in network.call(mistake_of, "lsl://Text")


@pytest.mark.parametrize("options", ["delay_ms=soon", "delay_ms=nan", "rate_hz=0", "optional=perhaps"])
def test_check_finds_a_bad_option(options):
    with pytest.raises(UserError, match=f"{options.partition('=')[0]} is '"):
        Graph.load("pulse", input=f"lsl://a?{options}").check()
