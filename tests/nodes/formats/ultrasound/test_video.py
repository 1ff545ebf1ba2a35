"""The times, the rate and the orientation of a video's frames."""

import struct

import av
import numpy as np
import pytest
from PIL import ExifTags, Image

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.ultrasound.kinds import open_pictures
from support.scanner import WALLS, Vessel, distension, heartbeats, screen, traced, write_video

EVEN_S = np.arange(100) / 25
WITH_A_PAUSE_S = np.delete(EVEN_S, np.s_[40:50])
FIXED_ONE = 1 << 16


def numbered(times_s):
    """Small frames, each with a bright line in the column of its number."""
    for number, time_s in enumerate(times_s):
        pixels = np.zeros((16, 112, 3), np.uint8)
        pixels[:, number % 112] = 255
        yield time_s, pixels


def number_of(pixels):
    return int(pixels.sum(axis=(0, 2)).argmax())


def copy_without_display_times(source, target):
    """As a program does that moves an AVI's frames into another container."""
    with av.open(str(source)) as old, av.open(str(target), "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for packet in old.demux():
            if packet.size:
                packet.pts = packet.dts
                packet.stream = stream
                new.mux(packet)
    return target


@pytest.mark.parametrize(
    ("name", "times_s"), [("a.avi", EVEN_S), ("a.avi", WITH_A_PAUSE_S), ("a.mp4", EVEN_S), ("a.mkv", EVEN_S)]
)
def test_frames_that_are_stored_out_of_order_without_display_times(tmp_path, name, times_s):
    path = write_video(tmp_path / "a.avi", numbered(times_s), "libx264")
    with av.open(str(path)) as container:
        assert (np.diff([frame.pts for frame in container.decode()]) < 0).any()
    if name != path.name:
        path = copy_without_display_times(path, tmp_path / name)
    pictures = open_pictures(path)
    frames = list(pictures.frames())
    assert pictures.rate_hz == pytest.approx(25)
    assert [number_of(frame.pixels) for frame in frames] == list(range(len(times_s)))
    assert [frame.time_s for frame in frames] == pytest.approx(times_s)
    assert number_of(pictures.at(times_s[70])[1]) == 70


@pytest.mark.parametrize(
    ("name", "frozen_hz", "frozen_s"), [("a.mov", 2, 100), ("a.mkv", 0.5, 250), ("a.avi", 5, 30), ("a.mp4", 12.5, 20)]
)
def test_the_rate_is_that_of_the_scan_and_not_of_a_frozen_start(tmp_path, name, frozen_hz, frozen_s):
    times_s = np.concatenate([np.arange(0, frozen_s, 1 / frozen_hz), frozen_s + EVEN_S])
    assert open_pictures(write_video(tmp_path / name, numbered(times_s))).rate_hz == pytest.approx(25)


def test_a_short_burst_of_frames_does_not_set_the_rate(tmp_path):
    times_s = np.concatenate([np.arange(40) / 50, 0.8 + np.arange(100) / 10])
    assert open_pictures(write_video(tmp_path / "a.mov", numbered(times_s))).rate_hz == pytest.approx(10)


def test_a_scan_after_a_frozen_picture_has_every_frame(tmp_path):
    beats_s = heartbeats(40)
    vessel = Vessel()
    frozen = screen(vessel.picture(4.0))[:130]
    live_s = 35 + EVEN_S[:55]
    frames = [(time_s, frozen) for time_s in np.arange(70) / 2]
    frames += [(time_s, screen(vessel.picture(4 + 0.1 * distension(time_s, beats_s)))[:130]) for time_s in live_s]
    times, found = traced(write_video(tmp_path / "a.mov", frames, walls=WALLS))[0]["diameter"]
    assert times[0] > 34.99
    assert times[-50:] == pytest.approx(live_s[-50:])
    assert np.std(found - 0.1 * distension(times, beats_s)) < 0.02


def with_matrix(path, a, b, c, d):
    """Write a track's display matrix, as a telephone does."""
    data = bytearray(path.read_bytes())
    start = data.index(b"tkhd") + 44
    data[start : start + 20] = struct.pack(">5i", *(round(each * FIXED_ONE) for each in (a, b, 0, c, d)))
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("matrix", "as_stored"),
    [
        ((0, 1, -1, 0), np.rot90),  # to be shown a quarter turn clockwise
        ((0, -1, 1, 0), lambda pixels: np.rot90(pixels, -1)),
        ((-1, 0, 0, -1), lambda pixels: np.rot90(pixels, 2)),
        ((-1, 0, 0, 1), np.fliplr),
    ],
)
def test_a_video_is_turned_as_a_player_shows_it(tmp_path, matrix, as_stored):
    shown = screen(Vessel().picture(4.0))
    video = write_video(tmp_path / "a.mp4", [(time_s, as_stored(shown)) for time_s in EVEN_S[:3]], walls=WALLS)
    pictures = open_pictures(with_matrix(video, *matrix))
    assert (pictures.height, pictures.width) == shown.shape[:2]
    assert np.abs(pictures.at(0)[1].astype(int) - shown).mean() < 3
    assert traced(video)[0]["diameter"][1] == pytest.approx(4.0, abs=0.1)


def test_an_oblique_turn_is_refused(tmp_path):
    video = with_matrix(write_video(tmp_path / "a.mp4", numbered(EVEN_S[:3])), 0.8, 0.6, -0.6, 0.8)
    with pytest.raises(UserError, match="Export it upright"):
        open_pictures(video)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_a_still_is_turned_as_a_viewer_shows_it(tmp_path, name):
    shown = screen(Vessel().picture(4.0))
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6  # a quarter turn clockwise
    Image.fromarray(np.rot90(shown)).save(tmp_path / name, exif=exif)
    pictures = open_pictures(tmp_path / name)
    assert (pictures.height, pictures.width) == shown.shape[:2]
    assert np.abs(pictures.at(0)[1].astype(int) - shown).mean() < 3


def test_an_index_of_an_impossible_size_is_damage(tmp_path):
    path = write_video(tmp_path / "a.mp4", numbered(EVEN_S[:3]))
    data = bytearray(path.read_bytes())
    start = data.index(b"stts") + 8  # the number of entries in the table of times
    data[start : start + 4] = struct.pack(">I", 0x7000_0000)
    path.write_bytes(data)
    with pytest.raises(UserError, match="damaged"):
        open_pictures(path)


def test_frames_whose_times_repeat_are_told(tmp_path):
    pixels = screen(Vessel().picture(4.0))[:130]
    source = write_video(tmp_path / "a.mov", [(time_s, pixels) for time_s in EVEN_S[:10]], "mjpeg", walls=WALLS)
    with av.open(str(source)) as old, av.open(str(tmp_path / "a.mkv"), "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        packets = [packet for packet in old.demux() if packet.size]
        packets[5].pts = packets[5].dts = packets[4].pts
        for packet in packets:
            packet.stream = stream
            new.mux(packet)
    (notice,) = traced(tmp_path / "a.mkv")[1]["notices"]
    assert "times repeat or go back at 0.2 s" in notice["text"]
