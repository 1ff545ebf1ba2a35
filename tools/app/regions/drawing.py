"""What has been drawn on an ultrasound picture, as the keys of a regions file."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

from pulsegraph.nodes.formats.ultrasound.regions import Point, Regions


class Tool(NamedTuple):
    """One thing to draw. A ruler is dragged over a known amount, of which `per` make the unit of its key."""

    part: Literal["walls", "spectrum"]
    key: str
    title: str
    advice: str
    unit: str = ""
    amount: float = 0.0
    per: float = 1.0


TOOLS = (
    Tool("walls", "near", "Near wall", "Drag along the inner edge of the upper wall, clear of the scanner's marks."),
    Tool("walls", "far", "Far wall", "Drag along the inner edge of the lower wall, opposite the first line."),
    Tool("walls", "px_per_cm", "Depth scale", "Drag down the depth scale, and give the length.", "cm", 1.0),
    Tool("spectrum", "x", "Box", "Drag a box over all of the spectrum's width and height, without its scales."),
    Tool("spectrum", "baseline_y", "Baseline", "Click on the line of zero velocity."),
    Tool("spectrum", "px_per_m_s", "Velocity scale", "Drag between two marks of the velocity.", "cm/s", 50.0, 100.0),
    Tool("spectrum", "px_per_s", "Time scale", "Drag between two marks of the time, and give the seconds.", "s", 1.0),
)


class Drawing:
    """A part is left out for as long as nothing of it has been drawn."""

    def __init__(self, regions: Regions) -> None:
        self.parts: dict[str, dict[str, Any]] = {
            name: part.model_dump(exclude_defaults=True) for name, part in regions._asdict().items() if part
        }
        self.rulers: dict[Tool, tuple[Point, Point]] = {}

    def draw(self, tool: Tool, start: Point, end: Point, amount: float, time_s: float) -> None:
        """Take a stroke of the mouse, on the frame at a time."""
        keys = self.parts.setdefault(tool.part, {})
        if tool.unit:
            self.rulers[tool] = start, end
            self.scale(tool, amount)
        elif tool.part == "walls":
            keys |= {tool.key: [[round(each, 1) for each in point] for point in (start, end)], "at_s": round(time_s, 3)}
        elif tool.key == "x":
            keys["x"], keys["y"] = (sorted(round(point[axis] + 0.5) for point in (start, end)) for axis in (0, 1))
        else:
            keys[tool.key] = round(end[1], 1)

    def scale(self, tool: Tool, amount: float) -> None:
        """Say how much a ruler spans."""
        if tool in self.rulers:
            start, end = self.rulers[tool]
            axis = 0 if tool.key == "px_per_s" else 1
            self.parts[tool.part][tool.key] = round(abs(end[axis] - start[axis]) * tool.per / amount, 2)

    def remove(self, part: str) -> None:
        """Forget the walls or the spectrum."""
        self.parts.pop(part, None)
        self.rulers = {tool: ends for tool, ends in self.rulers.items() if tool.part != part}

    def strokes(self) -> list[list[Point]]:
        """The lines to show."""
        walls = self.parts.get("walls", {})
        box = self.parts.get("spectrum", {})
        lines = [list(walls[key]) for key in ("near", "far") if key in walls] + list(map(list, self.rulers.values()))
        if "x" in box:
            (left, right), (top, bottom) = ([each - 0.5 for each in box[axis]] for axis in "xy")
            lines.append([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)])
            if "baseline_y" in box:
                lines.append([(left, box["baseline_y"]), (right, box["baseline_y"])])
        return lines
