"""Diameters from simulated and real pictures."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage

from pulsegraph.engine import Graph, UserError
from support import recording
from support.scanner import WALLS, Vessel, dilating, distension, heartbeats, screen, traced, write_video
from support.sonograms import stretch_error_um

BEATS_S = heartbeats(20)


def size(times):
    return 4 + 0.12 * distension(times, BEATS_S)


def film(path, length_s=6, change=lambda time_s, pixels: pixels, times=None, walls=WALLS, **options):
    vessel, times = Vessel(), np.arange(length_s * 25) / 25 if times is None else times
    frames = ((t, change(t, screen(vessel.picture(size(t), 4 * np.sin(t))))) for t in times)
    return write_video(path, frames, walls=walls, **options)


def assert_follows(times, found, within_mm=0.02):
    errors = found - size(times)
    assert abs(errors.mean()) < 0.1
    assert errors.std() < within_mm


def gaps_of(info):
    return [(gap["reason"], gap["start_s"], gap["end_s"]) for gap in info["gaps"]]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "mjpeg"), ("a.mov", "mpeg4"), ("a.mp4", "libx264"), ("a.mkv", "libx264")]
)
def test_a_pulsating_drifting_vessel_is_followed(tmp_path, name, codec):
    channels, info = traced(film(tmp_path / name, 4, codec=codec))
    times, found = channels["diameter"]
    assert times == pytest.approx(np.arange(100) / 25, abs=1e-3)
    assert_follows(times, found)
    assert info["gaps"] == info["notices"] == []


def test_frames_keep_their_own_times(tmp_path):
    steps = np.where(np.arange(130) < 70, 0.04, 0.07) + np.random.default_rng(0).uniform(-0.005, 0.005, 130)
    steps[0], steps[100] = 0, 0.8
    channels, info = traced(film(tmp_path / "a.mp4", times=(times := steps.cumsum()), codec="libx264"))
    assert_follows(*channels["diameter"])
    assert gaps_of(info) == [
        ("missing frames", pytest.approx(times[99], abs=0.05), pytest.approx(times[100], abs=0.05))
    ]


def test_the_diameter_is_square_to_a_vessel_that_turns(tmp_path):
    vessel, times = Vessel(), np.arange(150) / 25
    frames = ((t, screen(vessel.picture(4.0, tilt=0.1 + 0.04 * t))) for t in times)
    found = traced(write_video(tmp_path / "a.mp4", frames, walls=WALLS))[0]["diameter"][1]
    assert len(found) == 150
    assert found[-25:].mean() == pytest.approx(found[:25].mean(), abs=0.03)  # straight down it would be 0.17 more


def test_pixels_that_are_not_square(tmp_path):
    narrow = {**WALLS, **{wall: [[x / 2, y] for x, y in WALLS[wall]] for wall in ("near", "far")}}
    steep = np.array([[0, -12], [0, 12]])
    narrow |= {wall: (narrow[wall] + steep).tolist() for wall in ("near", "far")}
    vessel = Vessel()
    frames = ((t, screen(vessel.picture(3.85, tilt=0.3))[:, ::2]) for t in np.arange(25) / 25)
    video = write_video(tmp_path / "a.mov", frames, aspect=Fraction(2), walls=narrow)
    assert traced(video)[0]["diameter"][1].mean() == pytest.approx(3.85, abs=0.1)  # taken as square: 3.45


def test_colour_flow_and_its_box_do_not_move_the_walls(tmp_path):
    def coloured(time_s, pixels):
        if distension(time_s, BEATS_S) > 0.5:
            pixels[
                ndimage.binary_erosion(pixels[..., 1] < 30, iterations=2) & (np.indices(pixels.shape[:2])[0] < 130)
            ] = 200, 10, 0
        pixels[15:120, [130, 200]] = 190, 190, 40
        return pixels

    channels, info = traced(film(tmp_path / "a.mp4", change=coloured))
    assert_follows(*channels["diameter"], 0.025)
    assert info["gaps"] == []


@pytest.mark.parametrize("codec", ["mpeg4", "libx264"])
def test_a_freeze_and_a_lost_wall_are_gaps_and_tracking_recovers(tmp_path, codec):
    held, random = [], np.random.default_rng(0)

    def troubled(time_s, pixels):
        if 2 <= time_s < 4:
            held.append(pixels)
            return held[0]
        if 6 <= time_s < 7:  # the far wall falls into shadow
            pixels[72:130, 30:] = 8
        if 8 <= time_s < 9:  # tissue alone
            pixels[:130] = ndimage.gaussian_filter(random.normal(70, 120, (130, 320)), (1, 3)).clip(0, 255)[..., None]
        return np.roll(pixels, 16, axis=0) if time_s >= 9 else pixels

    channels, info = traced(film(tmp_path / "a.mp4", 11, troubled, codec=codec))
    expected = [("picture frozen", 2, 4), ("wall lost", 6, 7), ("wall lost", 8, 9)]
    assert gaps_of(info) == [(why, pytest.approx(a, abs=0.15), pytest.approx(b, abs=0.15)) for why, a, b in expected]
    assert_follows(*channels["diameter"])


def test_the_walls_are_learnt_once_they_show_and_any_start_gives_the_same(tmp_path):
    video = film(tmp_path / "a.mp4", 12, lambda time_s, pixels: pixels * (time_s >= 3))
    times, found = traced(video)[0]["diameter"]
    assert times[0] == pytest.approx(3)
    assert_follows(times, found)
    assert traced(video, start_s=10)[0]["diameter"][1] == pytest.approx(found[times >= 10], abs=1e-3)


def test_lines_beside_the_vessel_are_refused(tmp_path):
    in_tissue = {**WALLS, "near": [[100, 100], [220, 112]], "far": [[100, 116], [220, 128]]}
    with pytest.raises(UserError, match="no vessel is to be seen"):
        traced(film(tmp_path / "a.mp4", 2, walls=in_tissue))


def test_a_rendered_dilation_is_found(tmp_path):
    video = write_video(tmp_path / "a.mp4", dilating(50, 14, peak_after_s=20), walls=WALLS)
    found = Graph.load("dilation", input=video, timetable="12:occlusion,14:release", report=False).run().summary
    assert found["dilation"]["peak_pct"] == pytest.approx(6, abs=0.5)
    assert found["dilation"]["time_to_peak_s"] == pytest.approx(20, abs=4)


def test_a_real_frame_that_is_stretched(tmp_path):
    assert stretch_error_um(recording("ultrasound"), tmp_path, 5, "mpeg4", 6, length_s=2) < 15


def test_the_brachial_loop_has_its_beats_and_no_step_at_its_key_frame():
    channels, info = traced(recording("ultrasound/brachial.mov"))
    found = channels["diameter"][1]
    assert (len(found), info["gaps"]) == (450, [])
    assert np.median(found) == pytest.approx(4.1, abs=0.15)
    assert abs(found[250] - found[249]) < 0.02
    assert (np.diff((found[3:] - found[:-3] > 0.025).astype(int)) == 1).sum() in range(12, 15)


def test_the_duplex_videos_artery_is_found_again_after_the_probe_has_left_it(tmp_path):
    (regions := tmp_path / "a.yaml").write_text(
        "walls: {near: [[280, 171], [335, 168]], far: [[280, 186], [335, 184]], px_per_cm: 52}"
    )
    channels, info = traced(recording("ultrasound/tibial_duplex.mov"), regions=str(regions), start_s=28, end_s=60)
    assert {why for why, _, _ in gaps_of(info)} == {"wall lost"}
    times, found = channels["diameter"]
    assert (times > 50).sum() > 280
    assert np.median(found[times > 50]) == pytest.approx(np.median(found[times < 32]), rel=0.04)
