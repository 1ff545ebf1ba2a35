"""The real ultrasound recordings against what is known of them."""

import av
import numpy as np
from ruamel.yaml import YAML
from scipy import ndimage
from scipy.signal import find_peaks

from .scanner import distension, heartbeats, stretched, traced, write_video

PRINTED = {"uterine.png": (70.64, 20.50, 34.40), "umbilical.png": (30.77, 14.65, 21.71)}
"""The scanner's peak, end-diastolic and mean-of-envelope velocity, in cm/s."""


def regions_of(path):
    return YAML(typ="safe").load(path.with_suffix(".yaml"))


def frames_of(path):
    with av.open(str(path)) as container:
        yield from ((frame.time, frame.to_ndarray(format="rgb24")) for frame in container.decode(video=0))


def stretch_error_um(folder, scratch, at_s, codec, quality, length_s=6):
    """One frame that pulsates by 3% and widens by 6% more. Its own diameter is not known, and so is fitted."""
    walls = regions_of(folder / "brachial.mov")["walls"]
    pixels = next(pixels for time_s, pixels in frames_of(folder / "brachial.mov") if time_s >= at_s)
    times = np.arange(length_s * 25) / 25
    pulse = distension(times, heartbeats(length_s))
    factors = (1 + 0.03 * (pulse - pulse[0])) * (1 + 0.06 * times / length_s)
    frames = ((time_s, stretched(pixels, walls, factor)) for time_s, factor in zip(times, factors, strict=True))
    found_s, found = traced(write_video(scratch / "stretched.mp4", frames, codec, quality=quality, walls=walls))[0][
        "diameter"
    ]
    assert len(found_s) == len(times)
    return 1000 * float(np.sqrt(np.mean((found - np.mean(found / factors) * factors) ** 2)))


def still_errors_pct(folder, name):
    """The means over the whole beats."""
    cm_s = 100 * traced(folder / name)[0]["peak_velocity"][1]
    peaks, troughs = (find_peaks(sign * cm_s, prominence=np.ptp(cm_s) / 3)[0] for sign in (1, -1))
    found = cm_s[peaks].mean(), cm_s[troughs].mean(), cm_s[troughs[0] : troughs[-1]].mean()
    return 100 * (np.divide(found, PRINTED[name]) - 1)


def marked_peak_errors_cm_s(folder):
    """Each traced peak less the yellow cross that the scanner puts on it later."""
    video = folder / "tibial_duplex.mov"
    box = regions_of(video)["spectrum"]
    times, m_s = traced(video)[0]["peak_velocity"]
    marks, top = {}, box["y"][0]
    for time_s, pixels in frames_of(video):
        red, green, blue = np.moveaxis(pixels[top : int(box["baseline_y"]) - 20, slice(*box["x"])].astype(int), 2, 0)
        yellow = np.minimum(red, green) - blue > 90
        if 8 < yellow.sum() < 80 and ndimage.label(yellow)[1] == 1:
            row, column = ndimage.center_of_mass(yellow)
            marks.setdefault((round(column / 4), round(row)), []).append((time_s, column, row))
    peaks = find_peaks(m_s, height=0.3, distance=30)[0]
    errors = {}
    # The sweep is at its left edge at this time, and every 6 s after.
    left_s = 0.55
    for seen in (each for each in marks.values() if len(each) >= 10):
        time_s, column, row = seen[0]
        drawn_s = time_s - (time_s - left_s - column / box["px_per_s"]) % 6
        nearest = peaks[np.abs(times[peaks] - drawn_s).argmin()]
        if abs(times[nearest] - drawn_s) < 0.2:
            errors[nearest] = 100 * (m_s[nearest] - (box["baseline_y"] - top - row) / box["px_per_m_s"])
    return np.array(list(errors.values()))
