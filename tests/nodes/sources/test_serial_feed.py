"""Real pseudo-terminals, in real time. The runs of one test go on side by side."""

import asyncio
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from pulsegraph.engine import Graph, SignalNode, UserError, sleep
from pulsegraph.nodes.sources.live.serial_port import SerialPort
from support import recording
from support.live import compare, pulse_graph, recovery_s, simulated
from support.scoring import capnobase_case
from support.serial import MODELS, Pty

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's pseudo-terminals")


def together(devices, duration_s):
    """Run each (Pty, graph) pair. A mistake is returned in place of the result."""

    async def run():
        runs = [graph.run_async(collect=["source", "beats"], duration_s=duration_s) for _, graph in devices]
        return await asyncio.gather(*runs, return_exceptions=True)

    pulse_graph({"ppg": np.arange(500.0)}, rate_hz=100).run()  # compiling would hold the stand-ins up
    with ExitStack() as stack:
        for device, _ in devices:
            stack.enter_context(device)
        return asyncio.run(run())


def device(folder, name, frames, protocol=None, options="", rate_hz=None, unplugged=(np.inf, np.inf), start=b""):
    path, model = folder / f"port{len(list(folder.iterdir()))}", MODELS[name]
    graph = pulse_graph(f"serial://{path}?protocol={protocol or name}{options}", rate_hz=rate_hz)
    return Pty(path, frames, model.rate_hz, start or model.start, unplugged), graph


def levels(name, length_s=60):
    return MODELS[name].levels(simulated("ppg", MODELS[name].rate_hz, length_s))


def test_a_recording_gives_its_beats_over_every_protocol(tmp_path):
    case = capnobase_case(sorted(recording("capnobase").glob("*.mat"))[0], "pleth")
    times = np.arange(len(case.values)) / case.rate_hz
    sent = {
        name: m.levels(np.interp(np.arange(0, 40, 1 / m.rate_hz), times, case.values)) for name, m in MODELS.items()
    }
    devices = [device(tmp_path, name, MODELS[name].frames(sent[name])) for name in MODELS]
    for name, result in zip(MODELS, together(devices, 9), strict=True):
        found = compare(result, np.array(sent[name], float), MODELS[name].rate_hz)
        assert found.beats >= 8, name
        assert (found.missed, found.invented, result.info["gaps"]) == (0, 0, []), name


def test_another_usb_device_on_the_port_is_not_read(tmp_path, monkeypatch):
    """A pseudo-terminal is no USB device, so the system's list of ports is made up: A, then B for 2 s, then A."""
    import serialx

    port, graph = device(tmp_path, "berrymed", MODELS["berrymed"].frames(levels("berrymed")), unplugged=(2, 2.5))
    gone_s = []

    def ports():
        if not port.path.exists() and not gone_s:
            gone_s.append(time.monotonic())
        number = "B" if gone_s and time.monotonic() < gone_s[0] + 2.5 else "A"
        return [SimpleNamespace(device=str(port.path), resolved_device="", vid=0x403, pid=0x6001, serial_number=number)]

    monkeypatch.setattr(serialx, "list_serial_ports", ports)
    (result,) = together([(port, graph)], 7)
    (gap,) = result.info["gaps"]
    assert gap["end_s"] - gap["start_s"] > 2.4
    assert any("USB device 0403:6001 B and not 0403:6001 A" in each["text"] for each in result.info["notices"])


def test_a_sleep_is_a_gap_and_what_follows_is_dated_after_it(tmp_path, monkeypatch):
    """Simulated: the clock that runs through a sleep gains a minute on the monotonic one."""
    real, asleep_at_s = time.clock_gettime, []
    for name in ("_at_start_s", "_slept_s"):
        monkeypatch.setattr(sleep, name, getattr(sleep, name))
    monkeypatch.setattr(time, "clock_gettime", lambda clock: real(clock) + 60 * len(asleep_at_s))

    class Lid(SignalNode):
        def process(self, times, values):
            if times[-1] > 3 and not asleep_at_s:
                asleep_at_s.append(times[-1])

    port, graph = device(tmp_path, "berrymed", MODELS["berrymed"].frames(levels("berrymed")))
    (result,) = together([(port, graph.add("lid", Lid, "source"))], 66)
    (gap,) = result.info["gaps"]
    assert gap["reason"] == "computer asleep"
    assert (gap["start_s"], gap["end_s"] - gap["start_s"]) == pytest.approx((asleep_at_s[0], 60), abs=0.3)
    assert "slept for 60 s" in result.info["notices"][0]["text"]


def test_unplugging_fingers_and_noise_each_leave_one_gap(tmp_path):
    sent = {name: levels(name) for name in MODELS}
    devices = [
        device(tmp_path, name, MODELS[name].frames(sent[name]), unplugged=(4, 6)) for name in ("text", "cms50v7")
    ]
    for name in ("text", "cms50", "nonin2"):
        model = MODELS[name]
        frames = [model.encode(n, value, 4 <= n / model.rate_hz < 6) for n, value in enumerate(sent[name])]
        devices.append(device(tmp_path, name, frames))
    noisy = MODELS["nonin7"].frames(sent["nonin7"])
    noisy[400:402] = [b"\x55" * 5] * 2
    devices.append(device(tmp_path, "nonin7", noisy))
    names = ["text", "cms50v7", "text", "cms50", "nonin2", "nonin7"]
    reasons = ["unplugged"] * 2 + ["finger out"] * 3 + ["damaged data"]
    results = together(devices, 13)
    for name, reason, result in zip(names, reasons, results, strict=True):
        assert [gap["reason"] for gap in result.info["gaps"]] == [reason]
        found = compare(result, np.array(sent[name], float), MODELS[name].rate_hz)
        assert (found.missed, found.invented) == (0, 0), (name, reason)
        assert recovery_s(result) < 5
    contec = devices[1][0].heard
    commands = [contec[at + 2] for at in range(0, len(contec), 9)]
    assert (commands[0], commands[-1]) == (0xA1, 0xA2)
    assert commands.count(0xA1) >= 2
    assert 0xAF in commands
    assert results[-1].info["sources"]["source"]["devices"][0]["skipped_bytes"] == 10


def test_a_bug_in_the_loop_is_not_taken_for_an_unplugged_device(tmp_path, monkeypatch):
    def listen(self, port):
        raise AttributeError("a bug of ours")

    monkeypatch.setattr(SerialPort, "_listen", listen)
    (result,) = together([device(tmp_path, "nonin2", MODELS["nonin2"].frames(levels("nonin2")))], 3)
    assert isinstance(result, AttributeError)


def test_mistakes_are_named_and_odd_sketches_read(tmp_path):
    plain, random = levels("text"), np.random.default_rng(0)
    timed = [b"millis,ppg\r\n"] + [b"%d,%d\r\n" % (10 * n, v) if n != 300 else b"30\r\n" for n, v in enumerate(plain)]
    waiting = device(tmp_path, "text", [b"%d,1\n" % value for value in plain], options="&columns=ppg,led", start=b"\n")
    devices = [
        device(tmp_path, "nonin2", MODELS["nonin2"].frames(levels("nonin2")), "cms50"),
        device(tmp_path, "text", MODELS["text"].frames(plain), "nonin7"),
        device(tmp_path, "text", [random.bytes(4) for _ in plain]),
        device(tmp_path, "berrymed", MODELS["berrymed"].frames(levels("berrymed")), "cms50"),
        device(tmp_path, "text", MODELS["text"].frames(plain), rate_hz=250),
        device(tmp_path, "text", timed),
        waiting,
    ]
    framed, texted, garbled, fast, slow, stamped, woken = together(devices, 9)  # a rate is measured anew after 4 to 6 s
    assert "protocol=cms50 is wrong for it. Its data fits protocol=nonin2." in str(framed)
    assert "fits protocol=text" in str(texted)
    assert "baud rate is probably wrong" in str(garbled)
    assert "far from the expected 60 Hz" in fast.info["notices"][0]["text"]
    assert "far from the expected 250 Hz" in slow.info["notices"][0]["text"]
    assert len(slow["source"]["ppg"]) == pytest.approx(900, rel=0.1)
    source = stamped.info["sources"]["source"]
    assert (source["streams"][0]["channels"], source["streams"][0]["rate_hz"]) == (["ppg"], 100)
    assert (source["devices"][0]["time_column"], source["devices"][0]["skipped_lines"]) == ("millis", 2)
    assert woken["source"]["ppg"][:50].tolist() == plain[:50]


def test_two_ports_join_in_one_input_and_their_ptt_is_flagged(tmp_path):
    ports = [
        Pty(tmp_path / site, [b"%.4f\n" % value for value in simulated(site, 200, 30)], 200)
        for site in ("proximal", "distal")
    ]
    address = " + ".join(f"serial://{port.path}?columns={port.path.name}" for port in ports)
    with ports[0], ports[1]:
        result = Graph.load("pwv", input=address, distance_m=0.5, rate_hz=200).run(duration_s=9)
    assert len(result["pwv"]["ok"]) > 4
    assert not result["pwv"]["ok"].any()
    assert result["pwv"]["clock_error_ms"].min() >= 28


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("serial://", "name the port"),
        ("serial://COM3?protocol=cms5", "Did you mean 'cms50'"),
        ("serial://COM3?baudrate=9600", "Did you mean 'baud'"),
        ("serial://COM3?baud=fast", "whole number"),
        ("serial://COM3?protocol=cms50&columns=a", "protocol=text"),
        ("serial://COM3 + sim://rest", "cannot be joined"),
    ],
)
def test_check_finds_a_bad_address(address, words):
    with pytest.raises(UserError, match=words):
        pulse_graph(address).check()


def test_a_port_that_is_absent_or_is_no_port(tmp_path):
    with pytest.raises(UserError, match="there is no serial port"):
        pulse_graph(f"serial://{tmp_path}/absent").run()
    (tmp_path / "file").write_text("1\n")
    with pytest.raises(UserError, match="cannot be opened as a serial port"):
        pulse_graph(f"serial://{tmp_path}/file").run()
