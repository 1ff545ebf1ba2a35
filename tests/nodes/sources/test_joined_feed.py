"""A video on a recording's timeline."""

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.measures.alignment import align
from pulsegraph.nodes.views.report import RunFolder
from support.scanner import (
    SPECTRUM,
    WALLS,
    Doppler,
    Vessel,
    distension,
    heartbeats,
    screen,
    traced,
    triphasic,
    write_video,
)

RECORDING = "sim://rest?duration_s=70&rate_hz=250&ectopic_share=0.1"
OFFSET_S = 21.37


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    """Its pulses come 0.2 s after the recording's R peaks."""
    beats_s = Graph.load("ecg", input=RECORDING).run()["beats"]["time_s"] + 0.2 - OFFSET_S
    vessel, doppler = Vessel(), Doppler(lambda times: triphasic(times, beats_s), 26)
    frames = (
        (t, screen(vessel.picture(4 + 0.15 * distension(t, beats_s)), doppler.picture(t, False)))
        for t in np.arange(26 * 25) / 25
    )
    return str(write_video(tmp_path_factory.mktemp("video") / "a.mp4", frames, walls=WALLS, spectrum=SPECTRUM))


def test_a_given_offset_puts_the_traces_on_the_recordings_timeline(video, tmp_path):
    alone = traced(video)[0]
    result = Graph.load("doppler", input=RECORDING, video=video, video_offset_s=OFFSET_S, ecg="ecg").run(tmp_path)
    assert result.info["sources"]["source"]["video"]["error_ms"] == pytest.approx(40)
    rows = result["doppler"]
    assert rows["time_s"][rows["ok"]][[0, -1]] == pytest.approx([OFFSET_S + 1, OFFSET_S + 24.5], abs=1.3)
    assert rows["time_s"][-1] > 68
    wave = RunFolder(tmp_path).waveforms(30, 35)["velocity"]
    assert wave.values == pytest.approx(np.interp(wave.times - OFFSET_S, *alone["velocity"]), abs=0.02)
    assert "The video begins at 21.370 s of the recording, as given." in (tmp_path / "report.html").read_text("utf-8")


def test_a_video_may_begin_before_the_recording(video):
    times, _ = traced("sim://rest?duration_s=5", video=video, video_offset_s=-10)[0]["diameter"]
    assert times[0] == pytest.approx(0, abs=0.04) and times[-1] >= 5


@pytest.mark.parametrize(("part", "match"), [("spectrum", None), ("walls", None), ("spectrum", "ppg")])
def test_matching_beats_finds_the_offset_within_its_stated_error(video, tmp_path, part, match):
    (regions := tmp_path / "a.yaml").write_text(f"{part}: {WALLS if part == 'walls' else SPECTRUM}")
    found = traced(RECORDING, video=video, regions=str(regions), video_match=match, end_s=1)[1]["sources"]["source"][
        "video"
    ]
    assert 1000 * abs(found["offset_s"] - OFFSET_S) < found["error_ms"] < 200
    assert found["matched"] == (match or "ecg")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"from": "sim://rest?duration_s=70&rate_hz=250&seed=5"}, "cannot be matched"),
        ({"video_offset_s": 80}, "lies outside the recording"),
        ({"video_match": "pgg"}, "Did you mean 'ppg'"),
        ({"from": "lsl://Lab", "video_offset_s": 0}, "cannot join a live input"),
        ({"video": None, "video_offset_s": 3}, "Name that with video=FILE"),
        ({"video": __file__}, "is no video"),
    ],
)
def test_what_cannot_be_joined_is_refused(video, settings, words):
    with pytest.raises(UserError, match=words):
        Graph().add("source", "input", **{"from": RECORDING, "video": video} | settings).run()


def test_wave_speed_gives_no_value_where_the_timing_is_too_uncertain(video):
    address = "sim://artery?duration_s=50&rate_hz=250"
    for params in (
        {"input": video},
        {"input": address, "video": video, "video_offset_s": 3, "diameter": "video_diameter"},
    ):
        result = Graph.load("wave-speed", **params, report=False).run()
        assert not result["wave_speed"]["ok"].any() and "timing too uncertain" in result["wave_speed"]["reason"]
        assert result.summary["wave_speed"]["c_m_s"] is None
        assert "the loop needs 4 ms or better" in result.summary["wave_speed"]["ensemble_reason"]


@pytest.mark.parametrize("seed", range(20))
def test_alignment_is_right_or_refuses(seed):
    random = np.random.default_rng(seed)
    recorded_s, steady_s = heartbeats(900, seed), heartbeats(900, seed, 0.002)
    first, count = random.integers(0, 600), random.integers(40, 300)

    def filmed(beats_s):
        kept = beats_s[first : first + count][random.random(count) > 0.05]
        return (kept - 100) * (1 + 1e-4) + random.normal(0, 0.008, len(kept))

    seen_s = filmed(recorded_s)
    offset_s, error_s = align(seen_s, recorded_s)
    assert abs(offset_s - (100 - 1e-4 * seen_s.mean())) < error_s < 0.04
    for own_s, other_s in ((filmed(steady_s), steady_s), (seen_s, heartbeats(900, seed + 100))):
        with pytest.raises(ValueError, match="intervals"):
            align(own_s, other_s)
