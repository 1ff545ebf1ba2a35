"""HL7's dialects, its logs and the listener. The messages are simulated, and python-hl7 sends them."""

import socket
from contextlib import ExitStack, closing

import hl7
import numpy as np
import pytest
from hl7.client import MLLPClient

from pulsegraph.engine import SettingError
from pulsegraph.nodes.formats.monitors import mllp
from pulsegraph.nodes.formats.monitors.hl7 import MOST_MESSAGE_BYTES, Hl7Decoder, split_message
from pulsegraph.nodes.formats.monitors.mllp import Hl7Address, MllpListener
from support.files import read, saved
from support.monitors import START, START_S, WAVES, counts, free_port, hl7_message, is_as_sent, mindray

NAN = np.nan
WAVE = "NA|131330^MDC_ECG_ELEC_POTL_II^MDC|1.5.0.1|{}|{}"


def decode(text):
    decoder = Hl7Decoder(print)
    return [record for bed in split_message(text.encode()).beds for record in decoder.decode(bed)]


def waves_of(content):
    return {name: (content[name].times, content[name].values) for name in WAVES}


@pytest.mark.parametrize(
    ("rows", "rate_hz", "unit", "values"),
    [
        (
            [
                WAVE.format("4^32767^-8", ""),
                "NM|0^MDC_ATTR_SAMP_RATE^MDC|1.5.0.1.1|500",
                "NM|2381^MDC_ATTR_NU_MSMT_RES^MDC|1.5.0.1.2|0.5|266418^MDC_DIM_MILLI_VOLT^MDC",
                "NM|196660^MDC_EVT_INOP^MDC|1.5.0.1.3|32767",
            ],
            500, "mV", [2, NAN, -4],
        ),
        (
            [
                WAVE.format("-32768^2^-32752^", "uV^uV^UCUM"),
                "NM|68320^MDC_ATTR_SAMPLE_RATE^MDC|1.5.0.1.1|240",
                "NR|68323^MDC_ATTR_DATA_RANGE^MDC|1.5.0.1.2|-32751^32767",
                "NM|197376^MDC_EVT_DATA_INVALID^MDC|1.5.0.1.2.1|-32768",
                "NM|197378^MDC_EVT_DATA_MISSING^MDC|1.5.0.1.2.2|-32752",
                "NM|67945^MDC_ATTR_SA_MSMT_RES^MDC|1.5.0.1.3|2.44",
                "NM|68320^MDC_ATTR_SAMPLE_RATE^MDC|1.5.0.11.1|60",
            ],
            240, "µV", [NAN, 4.88, NAN, NAN],
        ),
        (
            ["NA|27^^CAPSULE|1.99.1.27|-33^5|uV^uV^UCUM", "NM|67981^MDC_ATTR_TIME_PD_SAMP^MDC|1.99.1.27.1|3.333333|ms"],
            300, "µV", [-33, 5],
        ),
        (
            [WAVE.format("^".join(["2048"] * 128), "10.mV/4096"), "NM|67981^MDC_ATTR_TIME_PD_SAMP^MDC|1.5.0.1.1|8|ms"],
            128, "mV", [5] * 128,
        ),
    ],
    ids=["Mindray", "IHE", "Capsule", "scale in the unit and a rounded period"],
)  # fmt: skip
def test_the_dialects(rows, rate_hz, unit, values):
    (block,) = decode(hl7_message(0, rows))
    assert (block.stamp_s, block.track.rate_hz, block.track.unit) == (START_S, rate_hz, unit)
    assert block.values == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("stamp", "after_s"), [("20260314102050250+0800", 0.25), ("20260313212050.5-0500", 0.5), ("20260314102051", 1)]
)
def test_stamps_without_a_dot_or_a_zone(stamp, after_s):
    assert decode(mindray(0).replace("20260314102050.0000+0800", stamp))[-1].stamp_s == START_S + after_s


@pytest.mark.parametrize("form", ["\x0b{}\x1c\r", "{}", "10:20:50 received: {}\n"])
@pytest.mark.parametrize("line_end", ["\r", "\r\n"])
def test_a_log(form, line_end, tmp_path):
    text = "".join(form.format(mindray(second).replace("\r", line_end)) for second in range(8))
    content = read(saved(tmp_path, text.replace("|||||R", "||DEMO|||R").encode()))
    assert is_as_sent(waves_of(content), 8)
    assert content["spo2_pct"].values.tolist() == [97] * 8
    assert (content.reader.start, content.markers) == (START, [(0, "monitor in demo mode")])
    assert "demo mode" in content.notes


def test_a_log_of_several_beds_or_patients_needs_a_choice_and_names_nobody(tmp_path):
    messages = [mindray(second, bed, int(bed)) for second in range(6) for bed in "12"]
    path = saved(tmp_path, "".join([*messages, mindray(6, "2", patient="999123")]).encode())
    with pytest.raises(SettingError, match=r"block=N: 1 is ICU\^\^1; 2 is ICU\^\^2; 3 is ICU\^\^2\.$"):
        read(path)
    assert is_as_sent(waves_of(read(path, block=2)), 6, seed=2)


def test_a_cut_log_gives_true_samples_and_a_corrupt_one_never_crashes(tmp_path):
    name = "MDC_PRESS_BLD_ART"
    whole = "".join(mindray(second, waves=[name]) for second in range(5)).encode()
    random = np.random.default_rng(5)
    for size in range(len(whole) - 330, len(whole), 3):
        content = read(saved(tmp_path, whole[:size]))
        assert len(content.reader.streams) == 2
        assert np.array_equal(content[name].values, counts(128, 0, len(content[name].values)) * 0.01)
    for _ in range(150):
        data = bytearray(whole)
        for place in random.integers(10, len(data), 12):
            data[place] = random.choice([*b"|^\r.-+e09\x00\xff\x1c"])
        try:
            content = read(saved(tmp_path, bytes(data)))
        except SettingError:
            continue
        assert sum(len(each.values) for each in content.channels.values() if each.rate_hz != 1) <= data.count(b"^")


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def listener(port):
    with closing(MllpListener("127.0.0.1", port, ["1", "ICU^^2"])) as listener:
        yield listener


def connect(port):
    return socket.create_connection(("127.0.0.1", port), 30)


def is_closed(connection):
    try:
        return connection.recv(1000) == b""
    except ConnectionError:
        return True


def test_each_message_is_acknowledged_and_goes_to_its_bed_without_the_name(listener, port):
    with MLLPClient("127.0.0.1", port) as client:
        for bed in "1231":
            answer = hl7.parse(client.send_message(hl7.parse(mindray(0, bed))).strip(b"\x0b\x1c\r"))
            assert (answer["MSH.F9.R1.C1"], answer["MSA.F1"], answer["MSA.F2"]) == ("ACK", "AA", f"{bed}-0")
        assert b"MSA|AA" in client.send_message(mindray(1).replace("ORU^R01", "ORU^R40"))
    first = listener.fetch("1", 0)
    assert [len(first.messages), len(listener.fetch("ICU^^2", 0).messages)] == [2, 1]
    assert listener.fetch("1", first.position).messages == []
    assert "Quillfeather" not in str(tuple(first.messages[0]))
    assert "4711042" not in repr(first)


def test_garbage_split_frames_and_reconnection(listener, port):
    random = np.random.default_rng(6)
    frame = b"\x0b" + mindray(0).encode() + b"\x1c\r"
    for _ in range(20):
        with connect(port) as connection, connection.makefile("rb") as answers:
            data = random.bytes(500) + frame[: random.integers(len(frame) - 2)] + frame + frame[:100]
            for part in np.split(np.frombuffer(data, np.uint8), np.sort(random.integers(len(data), size=4))):
                connection.sendall(part.tobytes())
            connection.shutdown(socket.SHUT_WR)
            assert answers.read().count(b"MSA|AA") == 1
    assert listener.fetch("1", 0).messages == split_message(mindray(0).encode()).beds * 20


def test_size_connections_and_silence_are_bounded(listener, port, monkeypatch):
    with connect(port) as large:
        try:
            large.sendall(b"\x0b" + bytes(MOST_MESSAGE_BYTES + 10))
        except ConnectionError:
            large.close()
        assert large.fileno() < 0 or is_closed(large)
    monkeypatch.setattr(mllp, "MOST_CONNECTIONS", 3)
    with ExitStack() as stack:
        mute = stack.enter_context(connect(port))
        for _ in range(3):
            assert b"MSA|AA" in stack.enter_context(MLLPClient("127.0.0.1", port)).send_message(mindray(0))
        assert is_closed(mute)
        assert is_closed(stack.enter_context(connect(port)))
    monkeypatch.setattr(mllp, "MOST_CONNECTIONS", 10)
    monkeypatch.setattr(mllp, "_SILENT_S", 0.05)
    with connect(port) as silent:
        assert is_closed(silent)


def test_only_the_named_host_is_bound_and_a_taken_port_is_explained(listener, port):
    assert listener._socket.getsockname() == ("127.0.0.1", port)
    with pytest.raises(SettingError, match="must run in one ward"):
        MllpListener("127.0.0.1", port, [])


@pytest.mark.parametrize("address", ["hl7://", "hl7://:2575/1", "hl7://127.0.0.1/1", "hl7://127.0.0.1:99999/1"])
def test_an_address_needs_a_host_and_a_port(address):
    with pytest.raises(SettingError, match="HOST:PORT/BED"):
        Hl7Address.parse(address)
