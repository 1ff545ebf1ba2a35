"""TDMS files, as npTDMS writes them."""

from datetime import UTC, datetime

import numpy as np
import pytest
from nptdms import ChannelObject, RootObject, TdmsFile, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.engine import SettingError
from support import recording
from support.files import read, saved, wave

PPG = wave(400)
START = np.datetime64("2024-03-14T10:00:00", "us")


def waveform(group, name, values=PPG, rate_hz=100, start_s=0.0, **properties):
    start = START + np.timedelta64(round(start_s * 1e6), "us")
    return ChannelObject(group, name, values, {"wf_increment": 1 / rate_hz, "wf_start_time": start, **properties})


def tdms(folder, *segments):
    with TdmsWriter(str(folder / "file")) as writer:
        for segment in segments:
            writer.write_segment(segment)
    return folder / "file"


def test_waveforms_have_their_rates_starts_units_and_scales(tmp_path):
    scale = {"Scale_Type": "Linear", "Linear_Slope": 0.5, "Linear_Y_Intercept": 1.0, "Linear_Input_Source": 0xFFFFFFFF}
    scaled = {f"NI_Scale[0]_{key}": value for key, value in scale.items()}
    first = [
        waveform("Rig", "PPG", PPG[:200], unit_string="V"),
        waveform("Rig", "Resp", np.arange(50, dtype=np.int16), 25, 0.5, NI_Number_Of_Scales=1, **scaled),
        waveform("Rig", "Spectrum", wf_xunit_string="Hz"),
        ChannelObject("Notes", "Who", ["me"]),
    ]
    content = read(tdms(tmp_path, first, [ChannelObject("Rig", "PPG", PPG[200:])]))
    assert_array_equal(content["PPG"].values, PPG)
    assert_array_equal(content["Resp"].values, 1 + np.arange(50) / 2)
    assert_allclose(content["Resp"].times, 0.5 + np.arange(50) / 25)
    assert (content["PPG"].unit, content.reader.start) == ("V", datetime(2024, 3, 14, 10, tzinfo=UTC))
    assert "left out: Who, Spectrum" in content.notes


def test_groups_follow_each_other_or_lie_side_by_side(tmp_path):
    content = read(tdms(tmp_path, *([waveform(f"Part {s}", "PPG", start_s=s)] for s in (0, 4, 20))))
    assert_allclose(content["PPG"].times, np.r_[0:800, 2000:2400] / 100)
    assert content["PPG"].gaps == [(7.99, "new block")]
    content = read(tdms(tmp_path, [waveform("Left", "PPG"), waveform("Right", "PPG", -PPG)]))
    assert_array_equal(content["Right PPG"].values, -PPG)


def test_channels_that_shift_between_blocks_need_a_block(tmp_path):
    groups = [[waveform(str(s), "A", start_s=s), waveform(str(s), "B", start_s=1.1 * s)] for s in (0, 10)]
    with pytest.raises(SettingError, match="block=N"):
        read(tdms(tmp_path, *groups))
    assert read(tmp_path / "file", block=2)["B"].times[0] == 1


@pytest.mark.parametrize(
    "timing",
    [
        ChannelObject("G", "Time", START + np.arange(400) * np.timedelta64(10, "ms")),
        ChannelObject("G", "Time", np.arange(400) * 10, {"unit_string": "ms"}),
        RootObject({"Sample Rate (Hz)": 100.0}),
    ],
)
def test_plain_channels_are_the_columns_of_a_table(tmp_path, timing):
    channel = read(tdms(tmp_path, [timing, ChannelObject("G", "PPG", PPG)]))["PPG"]
    assert_array_equal(channel.values, PPG)
    assert_allclose(channel.times, np.arange(400) / 100, atol=1e-5)


def test_the_default_increment_is_no_rate(tmp_path):
    path = tdms(tmp_path, [waveform("G", "PPG", rate_hz=1)])
    with pytest.raises(SettingError, match="rate_hz=HZ"):
        read(path)
    assert read(path, rate_hz=100)["PPG"].rate_hz == 100


def test_a_file_cut_short_is_read_as_far_as_it_goes(tmp_path):
    content = read(saved(tmp_path, tdms(tmp_path, [waveform("G", "PPG")]).read_bytes()[:-800]))
    assert_array_equal(content["PPG"].values, PPG[:300])
    assert "less data than expected" in content.notes


def test_a_real_file():
    path = recording("vendors/labview.tdms")
    channels = read(path).channels.values()
    (group,) = TdmsFile.read(path).groups()
    assert_array_equal([each.values for each in channels], [each[:] for each in group.channels()])
    assert {(each.rate_hz, each.unit) for each in channels} == {(50_000, "Volts")}
