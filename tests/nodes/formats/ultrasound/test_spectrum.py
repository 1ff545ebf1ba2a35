"""Velocities from simulated and real spectra."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

from pulsegraph.engine import Graph
from support import recording
from support.scanner import (
    GREY,
    SEPIA,
    SPECTRUM,
    WALLS,
    Doppler,
    Vessel,
    distension,
    heartbeats,
    screen,
    traced,
    triphasic,
    with_regions,
    write_video,
)
from support.sonograms import PRINTED, marked_peak_errors_cm_s, still_errors_pct

BEATS_S = heartbeats(30)


def velocity(times):
    return triphasic(times, BEATS_S)


def steady(times):
    return 0.3 + 0.4 * distension(times, BEATS_S)


def film(path, scrolls, shown_s=lambda time_s: time_s, length_s=10, tint=GREY, pace=80, box=SPECTRUM, **options):
    doppler = Doppler(velocity, length_s, pace, **options)
    frames = ((t, screen(None, doppler.picture(shown_s(t), scrolls), tint)) for t in np.arange(length_s * 25) / 25)
    return write_video(path, frames, spectrum=box)


def assert_right(channels, truth=velocity, most_lag_s=0.025):
    (times, peak), (_, mean) = channels["peak_velocity"], channels["velocity"]
    error, lag_s = min((np.abs(peak - truth(times - lag_s)).mean(), lag_s) for lag_s in np.arange(-0.1, 0.1, 0.005))
    assert error < 0.025
    assert abs(lag_s) <= most_lag_s
    assert np.abs(peak - truth(times - lag_s)).max() < 0.25
    assert np.median(mean[peak > 0.3] / peak[peak > 0.3]) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("scrolls", [False, True])
@pytest.mark.parametrize(("tint", "background"), [(GREY, 0), (SEPIA, 25)], ids=["grey", "tinted and noisy"])
def test_a_display_is_stitched_into_one_trace(tmp_path, scrolls, tint, background):
    channels, info = traced(film(tmp_path / "a.mp4", scrolls, tint=tint, background=background))
    assert_right(channels)
    times, peak = channels["peak_velocity"]
    assert (info["gaps"], info["notices"]) == ([], [])
    assert times[0] < 0.6 and times[-1] > 9.2
    assert peak.min() == pytest.approx(-0.2, abs=0.04)
    assert info["sources"]["source"]["spectrum"] == ("scrolling" if scrolls else "sweeping")


@pytest.mark.parametrize("scrolls", [False, True])
def test_the_times_are_the_videos_whatever_pace_was_typed(tmp_path, scrolls):
    channels, info = traced(film(tmp_path / "a.mp4", scrolls, pace=85))
    assert_right(channels)
    assert info["gaps"] == []
    assert "pixels a second, and px_per_s is 80" in info["notices"][0]["text"]


@pytest.mark.parametrize("scrolls", [False, True])
@pytest.mark.parametrize("pause_s", [0.6, 3.0])
def test_a_pause_is_a_gap_and_moves_no_time(tmp_path, scrolls, pause_s):
    def shown_s(time_s):
        return time_s - np.clip(time_s - 4, 0, pause_s)

    channels, info = traced(film(tmp_path / "a.mp4", scrolls, shown_s, 12))
    assert_right(channels, lambda times: velocity(shown_s(times)))
    (gap,) = info["gaps"]
    assert gap["reason"] == "spectrum stands still"
    assert 3.3 < gap["start_s"] <= 4 and 4 + pause_s - 0.05 < gap["end_s"] < 4.7 + pause_s


def test_a_box_that_is_narrower_than_the_sweep_has_gaps_where_that_is_hidden(tmp_path):
    channels, info = traced(film(tmp_path / "a.mp4", False, box=SPECTRUM | {"x": [10, 270]}))
    assert_right(channels)
    assert [(gap["start_s"], gap["end_s"]) for gap in info["gaps"]] == [
        pytest.approx((3.25, 3.5), abs=0.05),
        pytest.approx((6.75, 7.0), abs=0.05),
    ]


def test_where_the_modes_alternate_each_has_gaps(tmp_path):
    doppler, vessel = Doppler(steady, 16), Vessel()

    def frames():
        for time_s in np.arange(16 * 25) / 25:
            if time_s // 4 % 2:
                yield time_s, screen(None, doppler.picture(time_s, True))
            else:
                tissue = vessel.picture(4 + 0.1 * distension(time_s, BEATS_S))
                yield time_s, screen(tissue, tissue[:110, :280])

    channels, _ = traced(write_video(tmp_path / "a.mp4", frames(), walls=WALLS, spectrum=SPECTRUM))
    assert_right(channels, steady)
    assert set(channels["diameter"][0] // 4) == {0, 2}
    assert set(channels["velocity"][0] // 4) == {1, 3}
    assert len(channels["velocity"][0]) > 7 * 80


def test_a_spectrum_that_never_moves_gives_nothing_and_says_why(tmp_path):
    channels, info = traced(film(tmp_path / "a.mp4", False, lambda _: 5.0, length_s=6))
    assert len(channels["velocity"][0]) == 0
    assert "never seen to sweep or scroll" in info["notices"][0]["text"]


def still(path, truth, draw=lambda canvas: None, tint=GREY):
    image = Image.fromarray(screen(None, Doppler(truth, 4).picture(3.5 - 1 / 80, True), tint))
    draw(ImageDraw.Draw(image))
    image.save(path, quality=92)
    return with_regions(path, spectrum=SPECTRUM)


@pytest.mark.parametrize(("name", "sign", "tint"), [("a.png", 1, GREY), ("a.jpg", 1, SEPIA), ("a.bmp", -0.35, GREY)])
def test_a_still_with_the_scanners_overlays(tmp_path, name, sign, tint):
    def overlays(canvas):
        canvas.line([(10, 148), (100, 148), (104, 141), (108, 152), (290, 148)], (0, 255, 0))  # an ECG
        canvas.line([(150, 140), (150, 250)], (255, 255, 255))  # a cursor
        for x in range(14, 290, 12):
            canvas.point([(x, 155), (x, 246)], (200, 200, 200))
        canvas.text((200, 141), "PS 70", (255, 255, 0))

    times, peak = traced(still(tmp_path / name, lambda t: sign * steady(t), overlays, tint))[0]["peak_velocity"]
    assert len(times) > 270
    assert np.percentile(np.abs(peak - sign * steady(times)), 97) < 0.04


@pytest.mark.parametrize(
    ("truth", "reason"),
    [
        (lambda t: 1.5 * steady(t), "spectrum off its scale"),
        (lambda t: steady(t) * (abs(t - 2) > 0.05), "spectrum blank"),
    ],
)
def test_what_runs_off_the_scale_or_is_blank_is_a_gap(tmp_path, truth, reason):
    channels, info = traced(still(tmp_path / "a.png", truth))
    assert {gap["reason"] for gap in info["gaps"]} == {reason}
    times, peak = channels["peak_velocity"]
    assert peak.min() > 0.25 and np.percentile(np.abs(peak - truth(times)), 97) < 0.05


@pytest.mark.parametrize("name", PRINTED)
def test_the_real_stills_agree_with_their_printed_values(name):
    assert np.abs(still_errors_pct(recording("ultrasound"), name)).max() < 6


def test_the_duplex_videos_peaks_agree_with_the_scanners_marks():
    misses = marked_peak_errors_cm_s(recording("ultrasound"))
    assert len(misses) > 40
    assert np.abs(misses).mean() < 4


def test_doppler_runs_on_the_duplex_video_alone():
    rows = Graph.load("doppler", input=recording("ultrasound/tibial_duplex.mov"), end_s=30, report=False).run()[
        "doppler"
    ]
    assert rows["ok"].sum() >= 26
    assert (rows["retrograde_velocity_cm_s"][rows["ok"]] < 0).all()
