"""A simulated ultrasound scanner's screen, whose diameters and velocities are known, and files made of it."""

import json
from fractions import Fraction

import av
import numpy as np
from scipy import ndimage

from pulsegraph.engine import Graph

WIDTH, HEIGHT, RATE_HZ = 320, 256, 25
PX_PER_CM, DIAMETER_MM, TILT = 120, 4.0, 0.1
WALLS = {"near": [[100, 40], [220, 52]], "far": [[100, 88], [220, 100]], "px_per_cm": PX_PER_CM}
SPECTRUM = {"x": [10, 290], "y": [140, 250], "baseline_y": 222.0, "px_per_m_s": 90, "px_per_s": 80}
GREY, SEPIA = np.array([1.0, 1.0, 1.0]), np.array([1.0, 0.75, 0.4])


def heartbeats(length_s, seed=0, scatter_s=0.04):
    return np.cumsum(np.random.default_rng(seed).normal(0.9, scatter_s, int(length_s / 0.8) + 20)) - 9


def _since(times, beats_s):
    return times - beats_s[np.searchsorted(beats_s, times, "right") - 1]


def distension(times, beats_s):
    """From 0 at each beat's start, up to 1 and slowly back."""
    number = np.searchsorted(beats_s, times, "right") - 1
    since, length = times - beats_s[number], np.diff(beats_s)[number]
    return np.sin(np.pi / 2 * np.minimum(since / 0.12, 1)) ** 2 * (1 - since / length) / 0.87


def triphasic(times, beats_s):
    """The highest velocity, in m/s."""
    since = _since(times, beats_s)
    humps = ((0.7, 0.0, 0.24), (-0.2, 0.24, 0.16), (0.15, 0.4, 0.2))
    return sum(top * np.sin(np.pi * np.clip((since - start) / length, 0, 1)) for top, start, length in humps)


class Vessel:
    """Speckle moves with the tissue, and is renewed over about a second."""

    def __init__(self, seed=0):
        self._random = np.random.default_rng(seed)
        self._field = self._fresh()

    def _fresh(self):
        field = ndimage.gaussian_filter(self._random.normal(size=(2, 130, WIDTH)), (0, 0.8, 2))
        return field / field.std()

    def picture(self, diameter_mm, down=0.0, tilt=TILT):
        self._field = 0.96 * self._field + 0.28 * self._fresh()
        y, x = np.indices((130, WIDTH))
        depth = np.abs(y - 70 - down - tilt * (x - 160)) / np.hypot(1, tilt) - diameter_mm / 20 * PX_PER_CM
        echo = 6 + 170 / (1 + np.exp(-depth / 0.7)) - 110 / (1 + np.exp(-(depth - 7) / 1.5))
        speckle = ndimage.shift(np.hypot(*self._field) / 1.25, (down, 0), order=1, mode="grid-wrap")
        return (echo * speckle**0.45).clip(0, 255)


class Doppler:
    """A spectrum that is evenly filled from the baseline to a velocity. Its picture is made once, for all its time."""

    def __init__(self, velocity, length_s, px_per_s=SPECTRUM["px_per_s"], seed=0, background=0):
        self._pace, random = px_per_s, np.random.default_rng(seed)
        edges = SPECTRUM["px_per_m_s"] * velocity(np.arange(-self.width, length_s * px_per_s + 2) / px_per_s)
        heights = (SPECTRUM["baseline_y"] - np.arange(*SPECTRUM["y"]))[:, None]
        filled = np.clip(np.abs(edges) - np.abs(heights) + 0.5, 0, 1) * (heights * edges > 0)
        speckle = ndimage.gaussian_filter(random.normal(size=filled.shape), (1.2, 0.4)) * 70
        self._strip = np.maximum(filled * (140 + speckle), random.uniform(0, background, filled.shape)).clip(0, 255)

    width = SPECTRUM["x"][1] - SPECTRUM["x"][0]

    def picture(self, time_s, scrolls):
        newest = int(time_s * self._pace)
        shown = self._strip[:, newest + 1 : newest + 1 + self.width].copy()
        if not scrolls:
            shown[:, :5] = 0  # the bar that erases
            shown = np.roll(shown, newest + 1, axis=1)
        return shown


def screen(vessel=None, spectrum=None, tint=GREY):
    """With a white bar at the left that stands for a patient's name."""
    pixels = np.zeros((HEIGHT, WIDTH, 3))
    if vessel is not None:
        pixels[:130] = vessel[..., None]
    if spectrum is not None:
        pixels[slice(*SPECTRUM["y"]), slice(*SPECTRUM["x"])] = spectrum[..., None] * tint
        pixels[int(SPECTRUM["baseline_y"]), slice(*SPECTRUM["x"])] = 200, 220, 120
    pixels[:130, :30] = pixels[130:138] = 255, 0, 255
    return pixels.astype(np.uint8)


def write_video(path, frames, codec="mpeg4", rate_hz=RATE_HZ, quality=4, aspect=None, **regions):
    """`frames` are times with pictures. The regions go into the file beside it."""
    with av.open(str(path), "w") as container:
        container.metadata["title"] = "Jane Secret"
        options = {"crf": str(19 + quality)} if codec == "libx264" else {"qmin": str(quality), "qmax": str(quality)}
        stream = container.add_stream(codec, rate_hz, options=options)
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        stream.codec_context.time_base = tick = Fraction(1, rate_hz if path.suffix == ".avi" else 40 * rate_hz)
        if aspect:
            stream.codec_context.sample_aspect_ratio = aspect
        for number, (time_s, pixels) in enumerate(frames):
            if not number:
                stream.height, stream.width = pixels.shape[:2]
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24")
            frame.pts, frame.time_base = round(time_s / tick), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return with_regions(path, **regions)


def with_regions(path, **regions):
    if regions:
        path.with_suffix(".yaml").write_text(json.dumps({"version": 1, **regions}))
    return path


def traced(path, **settings):
    """Each channel's times and values, and run.json."""
    result = Graph().add("source", "input", from_=str(path), **settings).run(collect=["source"])
    tables = result.tables.values()
    return {name: (rows["time_s"], rows[name]) for rows in tables for name in rows}, result.info


def stretched(pixels, walls, factor):
    """A picture stretched square to a vessel, about its axis."""
    (start, end), far = np.array(walls["near"], float)[:, ::-1], np.array(walls["far"], float)[:, ::-1]
    across = np.array([end[1] - start[1], start[0] - end[0]]) / np.hypot(*(end - start))
    matrix, centre = np.eye(2) + (1 / factor - 1) * np.outer(across, across), (start + end + far.sum(axis=0)) / 4
    planes = [
        ndimage.affine_transform(each, matrix, centre - matrix @ centre, order=1) for each in np.moveaxis(pixels, 2, 0)
    ]
    return np.dstack(planes)


def dilating(length_s, release_s, peak_pct=6.0, peak_after_s=20.0, seed=0):
    """The frames of an artery that pulsates by 2%, drifts by 6 pixels, turns by 2° and dilates."""
    times, vessel = np.arange(length_s * RATE_HZ) / RATE_HZ, Vessel(seed)
    share = (times - release_s).clip(0) / peak_after_s
    sizes = DIAMETER_MM * (1 + peak_pct / 100 * (share * np.exp(1 - share)) ** 3)
    sizes *= 1 + 0.02 * distension(times, heartbeats(length_s, seed))
    for time_s, size in zip(times, sizes, strict=True):
        yield time_s, screen(vessel.picture(size, 6 * np.sin(time_s / 7), TILT + 0.035 * np.sin(time_s / 11)))
