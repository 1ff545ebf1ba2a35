"""What was traced in ultrasound pictures, drawn on their regions, and how a video was joined to a recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pulsegraph.engine import UserError

from .. import Block, Heading, Plot, RunFolder, Text, subplots
from ..waveforms import check_unchanged

if TYPE_CHECKING:
    from ....formats.ultrasound.overlay import Overlay
    from ....formats.ultrasound.pictures import Pixels

ORDER = 58

_SHARES = (0.05, 0.5, 0.95)  # of the run, at which the walls are shown


def blocks(run: RunFolder) -> Iterator[Block]:
    for node, video in videos_of(run).items():
        yield Heading("Ultrasound")
        if "offset_s" in video:
            how = f"by matching its beats with those of {video['matched']}" if video["matched"] else "as given"
            yield Text(
                f"The video begins at {video['offset_s']:.3f} s of the recording, {how}. "
                f"Times between the two may be off by {video['error_ms']:.0f} ms."
            )
        yield from pictures_of(run, node)


def videos_of(run: RunFolder) -> dict[str, dict[str, Any]]:
    """What run.json says of the ultrasound of each input that has any."""
    found = {node: run.info["sources"][node].get("video") or run.info["sources"][node] for node in run.nodes("input")}
    return {node: video for node, video in found.items() if str(video.get("format")).startswith("ultrasound")}


def pictures_of(run: RunFolder, node: str, times_s: Sequence[float] = ()) -> Iterator[Block]:
    """The frames at some times of the run, by default at its start, middle and end."""
    video = videos_of(run)[node]
    rate_hz = None if "offset_s" in video else run.settings(node)["rate_hz"]  # or else it is the recording's
    try:
        yield from _pictures(run, video, rate_hz, times_s)
    except UserError as error:
        yield Text(f"The pictures cannot be shown: {error}")


def _pictures(
    run: RunFolder, video: dict[str, Any], rate_hz: float | None, times_s: Sequence[float]
) -> Iterator[Block]:
    from ....formats.ultrasound.kinds import open_pictures
    from ....formats.ultrasound.overlay import spectrum_in, walls_at
    from ....formats.ultrasound.regions import read_regions

    file = Path(video["regions"]) if "regions" in video else None
    for path in filter(None, (Path(video["path"]), file)):
        check_unchanged(run, path, f"{path}")
    pictures = open_pictures(Path(video["path"]), rate_hz)
    walls, box = read_regions(file, pictures)
    offset_s = video.get("offset_s", 0.0)
    first_s = max(run.start_s - offset_s, 0.0)
    last_s = min(run.duration_s - offset_s, pictures.length_s)
    chosen_s = [min(max(time_s - offset_s, 0.0), pictures.length_s) for time_s in times_s]
    chosen_s = chosen_s or [first_s + share * (last_s - first_s) for share in _SHARES]
    frames = [pictures.at(time_s) for time_s in (chosen_s if pictures.rate_hz else [first_s])]
    if walls:
        figure, plots = subplots(1, len(frames), height=1.9 if len(frames) > 1 else 3.2)
        for axes, (time_s, pixels) in zip(plots, frames, strict=True):
            _draw(axes, pixels, walls_at(pictures, walls, time_s), time_s + offset_s, walls.aspect)
        yield Plot(figure, "The inner edge of each wall, as it was followed. Nothing else of the picture is shown.")
    if box:
        figure, (axes,) = subplots(height=2.6)
        time_s, pixels = frames[len(frames) // 2]
        _draw(axes, pixels, spectrum_in(pixels, box), time_s + offset_s, pictures.aspect)
        yield Plot(figure, "The spectrum with its envelope (blue) and its mean (pink).")


def _draw(axes: Any, pixels: Pixels, overlay: Overlay, time_s: float, aspect: float) -> None:
    from ....formats.ultrasound.overlay import cut_out

    part, left, top = cut_out(pixels, overlay.outline)
    if part.size:
        extent = left - 0.5, left + part.shape[1] - 0.5, top + part.shape[0] - 0.5, top - 0.5
        axes.imshow(part, extent=extent, aspect=1 / aspect, interpolation="none")
    for points, colour in overlay.lines:
        axes.plot(*points.T, color=colour, linewidth=0.8, marker="." if len(points) < 20 else "")
    axes.set_title(f"{time_s:.1f} s: {overlay.words}")
    axes.set_axis_off()
