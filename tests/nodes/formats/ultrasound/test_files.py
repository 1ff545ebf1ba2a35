"""DICOM, regions files, damage, and what must stay out of the results."""

import base64
import io
import re
import struct
import zlib

import numpy as np
import pydicom
import pytest
from PIL import Image

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.formats.ultrasound.kinds import open_pictures
from pulsegraph.nodes.formats.ultrasound.regions import beside
from support import cli, recording
from support.dicom import write_dicom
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
    with_regions,
    write_video,
)

BEATS_S = heartbeats(10)
UNSCALED = {key: WALLS[key] for key in ("near", "far")}


@pytest.fixture(scope="module")
def frames():
    vessel, doppler = Vessel(), Doppler(lambda times: triphasic(times, BEATS_S), 6)
    times = np.arange(150) / 25
    return [(t, screen(vessel.picture(4 + 0.1 * distension(t, BEATS_S)), doppler.picture(t, True))) for t in times]


@pytest.mark.parametrize("options", [{}, {"syntax": pydicom.uid.RLELossless}, {"palette": True}], ids=str)
def test_a_dicom_still_needs_no_regions_file(tmp_path, frames, options):
    times, peak = traced(write_dicom(tmp_path / "a", [frames[100][1]], **options))[0]["peak_velocity"]
    assert np.abs(peak - triphasic(times + 4 - 279 / 80, BEATS_S)).mean() < 0.025


def test_a_dicom_loop_has_its_own_times_and_scale(tmp_path, frames):
    kept = [each for number, each in enumerate(frames[:60]) if number % 4 != 3]
    steps_ms = np.diff([time_s for time_s, _ in kept], prepend=0).round(3) * 1000
    loop = write_dicom(tmp_path / "a.dcm", [pixels for _, pixels in kept], FrameTimeVector=steps_ms.tolist())
    times, found = traced(with_regions(loop, walls=UNSCALED))[0]["diameter"]
    errors = found - 4 - 0.1 * distension(times, BEATS_S)
    assert times[-1] == pytest.approx(kept[-1][0])
    assert abs(errors.mean()) < 0.1 and errors.std() < 0.02


def test_a_loop_without_times_asks_for_them(tmp_path, frames):
    loop = write_dicom(tmp_path / "a.dcm", [each for _, each in frames[:9]], RecommendedDisplayFrameRate=30)
    with pytest.raises(UserError, match="no frame times"):
        traced(with_regions(loop, walls=UNSCALED))
    assert traced(loop, rate_hz=20)[0]["diameter"][0] == pytest.approx(np.arange(9) / 20)


def test_a_real_dicom_picture_states_its_scale():
    pictures = open_pictures(recording("ultrasound/regions.dcm"))
    assert [each.px_per_cm for each in pictures.tissues] == [pytest.approx(1 / 0.00616)]
    assert np.ptp(pictures.at(0)[1][200:400, 300:600].astype(int), axis=2).mean() < 10  # grey, and not taken for RGB


@pytest.mark.parametrize("kind", ["video", "DICOM"])
def test_nothing_of_the_header_or_outside_the_regions_reaches_the_results(tmp_path, frames, kind):
    if kind == "video":
        file = write_video(tmp_path / "a.mov", frames, walls=WALLS, spectrum=SPECTRUM)
    else:
        file = write_dicom(tmp_path / "a.dcm", [each for _, each in frames], FrameTime=40)
        with_regions(file, walls=UNSCALED, spectrum={})
    done = cli("run", "doppler", file, "diameter=diameter", "record=true", "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    stored = b"".join(path.read_bytes() for path in (tmp_path / "run").rglob("*") if path.is_file())
    assert not re.search(
        rb"Secret|ID4711|19870605|1987-06", stored + (done.stdout + done.stderr + cli("inspect", file).stdout).encode()
    )
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    drawings = [base64.b64decode(each).decode() for each in re.findall(r"svg\+xml;base64,([^\"]+)", page)]
    pictures = [
        np.array(Image.open(io.BytesIO(base64.b64decode(each))).convert("RGB"), int)
        for each in re.findall(r"image/png;base64,([^\"]+)", "".join([page, *drawings]))
    ]
    assert len(pictures) == 4
    assert not any(((each[..., 0] > 150) & (each[..., 2] > 150) & (each[..., 1] < 80)).any() for each in pictures)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version: 2\nwalls: {}", "of version 2"),
        ("version: 1", "neither `walls` nor `spectrum`"),
        ("wals: {}", "Did you mean 'walls'"),
        ("walls: 3", "a.yaml:1: walls: expected keys"),
        (f"walls: {UNSCALED}", "px_per_cm is missing"),
        (f"walls: {WALLS | {'px_per_cm': 1.2}}", "which no artery is"),
        (f"walls: {WALLS | {'px_per_cm': '.nan'}}".replace("'.nan'", ".nan"), "px_per_cm: input should be"),
        (f"walls: {WALLS | {'near': [[1, 2]]}}", "near must be two points"),
        (f"walls: {WALLS | {'near': [[100, 40], [900, 52]]}}", "outside the picture, which has 320 × 256"),
        (f"walls: {WALLS | {'near': [[100, 40], [110, 80]]}}", "parallel"),
        (f"walls: {WALLS | {'near': WALLS['far']}}", "pixels apart"),
        (f"spectrum: {SPECTRUM | {'px_per_ms': 3}}", "Did you mean 'px_per_m_s'"),
        (f"spectrum: {SPECTRUM | {'y': [250, 140]}}", "y must rise"),
        (f"spectrum: {SPECTRUM | {'baseline_y': 20}}", "baseline_y must lie within the box"),
    ],
)
def test_a_mistake_in_the_regions_is_named(tmp_path, frames, text, words):
    Image.fromarray(frames[0][1]).save(tmp_path / "a.png")
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(UserError, match=re.escape(words)):
        traced(tmp_path / "a.png")


def test_the_files_of_a_numbered_series_have_regions_of_their_own(tmp_path):
    assert beside(tmp_path / "scan.avi").name == "scan.yaml"
    assert beside(tmp_path / "1.2.840.17").name == "1.2.840.17.yaml"
    (tmp_path / "1.2.840.yaml").touch()
    assert beside(tmp_path / "1.2.840.17").name == "1.2.840.yaml"


def test_an_oversized_picture_is_refused_unread(tmp_path, frames):
    for side in (6000, 60_000):
        Image.fromarray(frames[0][1]).save(path := tmp_path / "a.png")
        data = path.read_bytes()
        header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
        path.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
        with pytest.raises(UserError, match="limit"):
            traced(path)
    with pytest.raises(UserError, match="60,000 × 60,000 pixels"):
        traced(write_dicom(tmp_path / "a.dcm", [frames[0][1]], Rows=60_000, Columns=60_000))


@pytest.mark.parametrize("name", ["a.mp4", "a.png", "a.dcm"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, frames, name):
    path = tmp_path / name
    if name == "a.mp4":
        write_video(path, frames)
    elif name == "a.png":
        Image.fromarray(frames[0][1]).save(path)
    else:
        write_dicom(path, [each for _, each in frames[:20]], FrameTime=40)
    with_regions(path, walls=WALLS).write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    done = cli("run", "stiffness", path, "--out", tmp_path / "run")
    assert done.returncode == 2 and "damaged or cut short" in done.stderr and "Traceback" not in done.stderr


def test_damaged_frames_are_a_gap_and_a_lost_end_is_told(tmp_path, frames):
    path = write_video(tmp_path / "a.avi", frames, walls=WALLS)
    whole, data = traced(path)[0]["diameter"], bytearray(path.read_bytes())
    start = [each.end() for each in re.finditer(b"\0\0\1\xb6", data)][40]
    data[start + 200 : start + 400] = np.random.default_rng(0).bytes(200)
    path.write_bytes(data[: len(data) * 2 // 3])
    channels, info = traced(path)
    assert [gap["reason"] for gap in info["gaps"]] == ["damaged frames"]
    assert ["damaged at 1.6 s" in info["notices"][0]["text"], "cut short" in info["notices"][1]["text"]] == [True, True]
    times, found = channels["diameter"]
    assert found == pytest.approx(np.interp(times, *whole), abs=0.002)


def test_a_replay_of_the_traces_gives_the_same_tables(tmp_path, frames):
    video = write_video(tmp_path / "a.mov", frames, walls=WALLS, spectrum=SPECTRUM)
    params = {"diameter": "diameter", "report": False}
    Graph.load("doppler", input=video, record=True, **params).run(tmp_path / "first")
    Graph.load("doppler", input=tmp_path / "first", **params).run(tmp_path / "again", chunk=7)
    first, again = ((tmp_path / name / "doppler.csv").read_text() for name in ("first", "again"))
    assert first == again and first.count("true") >= 4


def test_a_title_that_is_not_unicode_is_no_damage(tmp_path, frames):
    path = tmp_path / "scan.avi"
    write_video(path, frames[:30], walls=WALLS)
    data = path.read_bytes()
    assert b"Lavf" in data
    path.write_bytes(data.replace(b"Lavf", b"L\xe4\xfff"))
    assert open_pictures(path, None).rate_hz == pytest.approx(25)


def test_a_wrong_call_of_the_video_library_is_a_bug_and_no_damage(tmp_path, frames, monkeypatch):
    path = tmp_path / "scan.avi"
    write_video(path, frames[:30], walls=WALLS)
    monkeypatch.setattr("pulsegraph.nodes.formats.ultrasound.video._LENIENT_METADATA", {"no_such_option": 1})
    with pytest.raises(TypeError, match="no_such_option"):
        open_pictures(path, None)
