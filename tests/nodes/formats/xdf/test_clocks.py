"""XDF files whose senders stamp in packets, jump, or keep clocks of their own."""

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose

from pulsegraph.engine import Graph
from pulsegraph.nodes.formats.xdf.chunks import Tag, encode_numbers, encode_texts, encode_xml
from support import recording
from support.files import read, saved, xdf, xdf_header, xdf_offset
from support.senders import Sender
from support.two_devices import PTT_MS, as_xdf, far, pulse, transit_graph

TIMES = 5000 + np.arange(60 * 256) / 256
UNIX_S = 1.79e9


def whole(stream, name, stamps, values, **desc):
    """A stream in one chunk, with no clock offsets, so that the file's order tells nothing."""
    fields = {"name": name, "channel_count": 1, "nominal_srate": 256, "channel_format": "double64", "desc": desc}
    return encode_xml(Tag.STREAM_HEADER, fields, stream) + encode_numbers(stream, stamps, values[:, None])


def transits(folder, stamps, **desc):
    path = saved(folder, xdf(whole(1, "near", TIMES, pulse(TIMES)), whole(2, "far", stamps, far(TIMES), **desc)))
    return transit_graph("input", from_=str(path)).run()["pwv"]


def test_no_sample_of_a_real_strap_is_later_than_its_packet():
    path = recording("xdf/polarband.xdf")
    content, stamps = read(path), pyxdf.load_xdf(path, dejitter_timestamps=False)[0][0]["time_stamps"]
    waits = (stamps - content.reader.lsl_zero_s - content["ECG"].times)[72::73]
    assert 0 <= waits.min() < 0.01
    assert waits.max() < 0.1
    assert (content["ECG"].gaps, content.reader.facts["stamps of TESTBAND"]) == ([], "packets of 73, on arrival")


def test_packets_and_a_declared_offset_give_the_true_transit_time(tmp_path):
    rows = np.arange(len(TIMES))
    bunched = transits(tmp_path, TIMES[rows // 12 * 12 + 11] + rows % 12 * 7e-6)
    declared = transits(tmp_path, TIMES + 0.05, synchronization={"offset_mean": 0.05})
    for found in (bunched, declared):
        assert found["ok"].sum() > 60
        assert_allclose(found["ptt_ms"][found["ok"]], PTT_MS, atol=0.3)


@pytest.mark.parametrize("jump_s", [15, -15, 2.7, -0.4])
@pytest.mark.parametrize("until_s", [5020.5, 5023, 5050, 6000])
def test_no_row_is_ok_and_wrong_after_a_jump(tmp_path, jump_s, until_s):
    found = transits(tmp_path, TIMES + jump_s * ((TIMES > 5020) & (until_s > TIMES)))
    assert_allclose(found["ptt_ms"][found["ok"]], PTT_MS, atol=0.3)
    assert found["ok"][(found["time_s"] < 19) | (found["time_s"] > until_s - 4998)].mean() > 0.85


def test_a_stream_on_unix_time_is_read_but_not_timed_against_the_others(tmp_path):
    found = transits(tmp_path, TIMES + UNIX_S + 7.3)
    assert len(found["ok"]) > 60
    assert not found["ok"].any()
    content = read(tmp_path / "file")
    assert_allclose(content["far"].times, TIMES - 5000, atol=1e-5)
    assert "'far' is not on the clock of 'near'" in content.notes
    assert content.reader.lsl_zero_s == pytest.approx(5000)


def test_stamps_that_are_counted_at_a_wrong_rate_are_found_by_the_recorders_offsets(tmp_path):
    sender = Sender(126, 21, jumps=tuple((at_s, -0.0052) for at_s in np.arange(1, 120, 1 / 6)))
    result = transit_graph("input", from_=as_xdf(tmp_path / "two.xdf", sender, 120)).run()
    assert not result["pwv"]["ok"].any()
    assert "on the recorder's clock" in " ".join(each["text"] for each in result.info["notices"])


def test_markers_on_another_clock_are_placed_by_the_offsets_or_else_left_out_by_name(tmp_path):
    head = xdf_header(1, "A", 1, 256) + xdf_header(2, "M", 1, 0, "string")
    marks = encode_texts(2, [(5010.0, "rest"), (5030.0, "cuff on")])
    seconds = [encode_numbers(1, part + UNIX_S, part[:, None]) for part in TIMES.reshape(60, -1)]
    content = read(saved(tmp_path, xdf(head, *seconds, marks)))
    assert content.markers == []
    assert "'rest' at 5010.000 s, 'cuff on' at 5030.000 s" in content.notes
    offsets = [b"" if at % 5 else xdf_offset(1, 5001.2 + at, 0) + xdf_offset(2, 5001.2 + at, 0) for at in range(60)]
    content = read(saved(tmp_path, xdf(head, *map(bytes.__add__, seconds, offsets), marks)))
    assert_allclose([each.time_s for each in content.markers], [10, 30], atol=0.3)
    assert "to about 1 s" in content.notes


def test_a_channel_may_have_a_name_in_place_of_a_label(tmp_path):
    path = saved(tmp_path, xdf(whole(1, "Strap", TIMES, pulse(TIMES), channels={"channel": {"name": "ECG"}})))
    (spec,) = Graph().add("source", "input", from_=str(path)).run().info["sources"]["source"]["streams"]
    assert (spec["channels"], spec["name"]) == (["ECG"], "Strap")
