"""The scales, the frame times and the compressed frames of DICOM files."""

import numpy as np
import pydicom
import pytest
from pydicom import encaps
from pydicom.tag import Tag

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.ultrasound.kinds import open_pictures
from support.dicom import region, write_dicom
from support.scanner import WALLS, Vessel, screen, traced, with_regions

UNSCALED = {key: WALLS[key] for key in ("near", "far")}
VECTOR = Tag("FrameTimeVector")
STEP = Tag("FrameTime")


def small_loop(path, count=5, **keys):
    """Each frame has the brightness of its number."""
    frames = [np.full((2, 2, 3), number % 256, np.uint8) for number in range(count)]
    return write_dicom(path, frames, SequenceOfUltrasoundRegions=[], **keys)


def times_ms(pictures):
    return [1000 * frame.time_s for frame in pictures.frames()]


@pytest.mark.parametrize(("x", "y"), [((60, 640), (0, 260)), ((30, 323), (0, 130)), ((30, 320), (0, 300))])
def test_the_scale_of_a_resized_picture_is_not_trusted(tmp_path, x, y):
    regions = [region(x, y, (3, 3), (1 / 240, 1 / 240))]
    path = write_dicom(tmp_path / "a.dcm", [screen(Vessel().picture(4.0))], SequenceOfUltrasoundRegions=regions)
    with pytest.raises(UserError, match=r"Draw them .* resized or cropped"):
        traced(path)
    with pytest.raises(UserError, match=r"px_per_cm is missing.* 320 × 256, so it was resized or cropped"):
        traced(with_regions(path, walls=UNSCALED))
    assert traced(with_regions(path, walls=WALLS))[0]["diameter"][1] == pytest.approx(4.0, abs=0.1)


def test_one_region_beyond_the_picture_discredits_the_others(tmp_path):
    regions = [region((0, 300), (0, 250), (4, 7), (1 / 160, -0.5), ReferencePixelY0=82)]
    regions.append(region((300, 640), (0, 250), (3, 3), (1 / 240, 1 / 240)))
    pictures = open_pictures(write_dicom(tmp_path / "a.dcm", [screen()], SequenceOfUltrasoundRegions=regions))
    assert (pictures.spectrum, pictures.tissues) == ({}, [])


def test_a_region_that_ends_one_pixel_beyond_the_picture_counts(tmp_path):
    regions = [region((30, 321), (0, 257), (3, 3), (1 / 120, 1 / 120))]
    path = write_dicom(tmp_path / "a.dcm", [screen(Vessel().picture(4.0))], SequenceOfUltrasoundRegions=regions)
    assert traced(with_regions(path, walls=UNSCALED))[0]["diameter"][1] == pytest.approx(4.0, abs=0.1)


@pytest.mark.parametrize(
    ("keys", "expected_ms", "warning"),
    [
        ({"FrameIncrementPointer": STEP, "FrameTime": 20, "FrameTimeVector": [0, 9, 9, 9, 9]}, [20, 40, 60, 80], ""),
        ({"FrameIncrementPointer": VECTOR, "FrameTime": 20, "FrameTimeVector": [0, 9, 8, 9, 9]}, [9, 17, 26, 35], ""),
        ({"FrameIncrementPointer": VECTOR, "FrameTime": 20}, [20, 40, 60, 80], "so its FrameTime is used"),
        ({"FrameTimeVector": [9, 8, 9, 9], "CineRate": 30}, [9, 17, 26, 35], "times between the frames"),
        ({"FrameTimeVector": [0, 9, 8, 9], "CineRate": 30}, [9, 17, 26], "last frame has no time"),
        ({"CineRate": 50}, [20, 40, 60, 80], "CineRate of 50"),
    ],
)
def test_frame_times_come_from_the_attribute_that_the_file_names(tmp_path, keys, expected_ms, warning):
    pictures = open_pictures(small_loop(tmp_path / "a.dcm", **keys))
    assert times_ms(pictures) == pytest.approx([0, *expected_ms])
    assert len(pictures.warnings) == bool(warning)
    assert warning in "".join(pictures.warnings)


@pytest.mark.parametrize(
    ("vector", "words"),
    [([0, 40, 0, 40, 40], "frame 3 at 0 ms after.* 25 Hz"), ([0, 40, -40, 40, 40], "-40 ms"), ([0, 40], "2 entries")],
)
def test_a_faulty_vector_is_refused_until_a_rate_is_given(tmp_path, vector, words):
    path = small_loop(tmp_path / "a.dcm", FrameIncrementPointer=VECTOR, FrameTimeVector=vector, CineRate=30)
    with pytest.raises(UserError, match=f"{words}.*rate_hz"):
        open_pictures(path)
    assert times_ms(open_pictures(path, 25)) == pytest.approx([0, 40, 80, 120, 160])


def test_a_given_rate_overrides_the_cine_rate_and_a_run_tells_of_a_guess(tmp_path):
    path = write_dicom(tmp_path / "a.dcm", [screen()] * 3, CineRate=30)
    assert times_ms(open_pictures(path, 25)) == pytest.approx([0, 40, 80])
    assert "CineRate of 30" in str(traced(path)[1]["notices"])
    assert "rate_hz" not in str(traced(path, rate_hz=25)[1]["notices"])


@pytest.mark.filterwarnings("ignore:The value for the data element")
def test_a_vector_that_is_too_long_for_its_type(tmp_path):
    steps_ms = [0, *np.random.default_rng(0).uniform(30, 36, 4999).round(12).tolist()]
    path = small_loop(tmp_path / "a.dcm", 5000, FrameTimeVector=steps_ms)
    assert pydicom.dcmread(path).get_item(VECTOR).VR == "UN"
    pictures = open_pictures(path)
    assert pictures.at(pictures.length_s)[0] == pytest.approx(sum(steps_ms) / 1000)


def count_searches(monkeypatch):
    """A list that grows each time pydicom goes through all the fragments of a file."""
    searches = []
    parse = encaps.parse_fragments

    def counted(*arguments, **options):
        found = parse(*arguments, **options)
        if found[0] > 1:
            searches.append(found[0])
        return found

    monkeypatch.setattr(encaps, "parse_fragments", counted)
    return searches


@pytest.mark.parametrize(("fragments", "offsets"), [(1, "none"), (1, "basic"), (2, "basic"), (1, "extended")])
def test_compressed_frames_are_read_in_one_pass(tmp_path, monkeypatch, fragments, offsets):
    path = small_loop(tmp_path / "a.dcm", 40, syntax=pydicom.uid.RLELossless, FrameTime=40)
    file = pydicom.dcmread(path)
    frames = list(encaps.generate_frames(file.PixelData, number_of_frames=40))
    if offsets == "extended":
        file.PixelData, file.ExtendedOffsetTable, file.ExtendedOffsetTableLengths = encaps.encapsulate_extended(frames)
    else:
        file.PixelData = encaps.encapsulate(frames, fragments, has_bot=offsets == "basic")
    file.save_as(path)
    pictures = open_pictures(path)
    searches = count_searches(monkeypatch)
    assert [frame.pixels[0, 0, 0] for frame in pictures.frames()] == list(range(40))
    assert pictures.at(1.2)[1][0, 0, 0] == 30
    assert len(searches) <= 2
