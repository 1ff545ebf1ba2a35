"""The regions file: where the walls and the spectrum lie in a picture, and their scales. Pixels count from top left."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pulsegraph.engine import SettingError, UserError, YamlMap, atomic_replace, suggest

from .pictures import Pictures, Tissue

VERSION = 1
Point: TypeAlias = tuple[float, float]
_LEAST_PIXELS = 8
_MOST_DEGREES = 25  # between the two walls
_DIAMETERS_MM = 0.2, 100.0


class _Region(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class WallsRegion(_Region):
    """A line along the inner edge of each wall, as they lie at `at_s`, or else in the first frame that shows them."""

    near: tuple[Point, Point]
    far: tuple[Point, Point]
    px_per_cm: Annotated[float, Field(ge=1, le=1e5)]
    """Downwards."""
    aspect: Annotated[float, Field(ge=0.2, le=5)] = 1.0
    """A pixel's width over its height."""
    at_s: Annotated[float, Field(ge=0)] | None = None


class SpectrumRegion(_Region):
    """A box, whose ends are not in it. Upwards of the baseline is positive."""

    x: tuple[int, int]
    y: tuple[int, int]
    baseline_y: float
    px_per_m_s: Annotated[float, Field(ge=5, le=1e5)]
    px_per_s: Annotated[float, Field(ge=10, le=5000)]
    timing_error_ms: Annotated[float, Field(ge=0, le=1000)] | None = None
    """How well its times are known against the walls'. By default, to half a frame."""


class Regions(NamedTuple):
    """At least one is there."""

    walls: WallsRegion | None
    spectrum: SpectrumRegion | None


Part = TypeVar("Part", WallsRegion, SpectrumRegion)


def beside(path: Path) -> Path:
    """The regions file that a picture has unless another is named.

    A number after the last dot, as in DICOM's names, tells the files of a series apart. So it stays in the name,
    unless there is only a regions file without it.
    """
    shared = path.with_name(path.stem + ".yaml")
    own = path.with_name(path.name + ".yaml")
    if path.suffix[1:].isdigit() and (own.exists() or not shared.exists()):
        return own
    return shared


def read_regions(path: Path | None, pictures: Pictures) -> Regions:
    """What a file says, filled in from the pictures' own scales. Without a file, those alone."""
    if path is None:
        if "baseline_y" not in pictures.spectrum:
            advice = "Draw them with `pulsegraph open`, or name a regions file with regions=FILE."
            if pictures.scale_problem:
                advice += f" {pictures.scale_problem}."
            raise pictures.mistake(f"it is not known where its walls or its spectrum lie. {advice}", "regions")
        return regions_from({"spectrum": {}}, pictures)
    try:
        document = YamlMap.read(path)
    except UserError as error:
        raise SettingError("regions", str(error)) from None
    for key in document.keys() - {"version", *Regions._fields}:
        raise SettingError("regions", f"{document.where(key)}: unknown key {key!r}. {suggest(key, Regions._fields)}")
    if str(version := document.get("version", VERSION)) != str(VERSION):
        raise SettingError("regions", f"{path} is of version {version}, and this pulsegraph reads version {VERSION}.")
    if not document.keys() & set(Regions._fields):
        raise SettingError("regions", f"{path} has neither `walls` nor `spectrum`.")
    return regions_from(document, pictures)


def regions_from(document: Mapping[str, Any], pictures: Pictures) -> Regions:
    """Raises SettingError, with the line if the document is a file's."""
    found: dict[str, Any] = dict.fromkeys(Regions._fields)
    for name, make in (("walls", _walls), ("spectrum", _spectrum)):
        if name in document:
            try:
                if not isinstance(given := document[name] or {}, Mapping):
                    raise ValueError("expected keys with their values")
                found[name] = make(dict(given), pictures)
            except ValueError as error:
                place = f"{document.where(name)}: " if isinstance(document, YamlMap) else ""
                raise SettingError("regions", f"{place}{name}: {error}.") from None
    return Regions(**found)


def write_regions(path: Path, regions: Regions) -> None:
    """JSON's mappings are YAML's too."""
    lines = [f"version: {VERSION}"]
    for name, part in regions._asdict().items():
        if part:
            keys = part.model_dump(exclude_defaults=True)
            lines += [f"{name}:", *(f"  {key}: {json.dumps(value)}" for key, value in keys.items())]
    try:
        with atomic_replace(path) as partial:
            partial.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}.") from None


def _checked(kind: type[Part], keys: dict[str, Any], why_missing: str = "") -> Part:
    for key in keys.keys() - kind.model_fields:
        raise ValueError(f"unknown key {key!r}. {suggest(key, kind.model_fields).rstrip('.')}")
    try:
        return kind(**keys)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0])
        said = first["msg"]
        if key not in keys:
            raise ValueError(f"{key} is missing. {why_missing}" if why_missing else f"{key} is missing") from None
        shape = {"near": "two points, as [[x, y], [x, y]]", "x": "two whole pixels, as [from, to]"}
        shape |= {"far": shape["near"], "y": shape["x"]}
        raise ValueError(f"{key} must be {shape[key]}" if key in shape else f"{key}: {said.lower()}") from None


def _walls(keys: dict[str, Any], pictures: Pictures) -> WallsRegion:
    lines = _checked(WallsRegion, {"px_per_cm": 1} | keys)
    points = np.array([lines.near, lines.far])
    if not ((points >= 0) & (points <= (pictures.width, pictures.height))).all():
        raise ValueError(f"a point lies outside the picture, which has {pictures.width} × {pictures.height} pixels")
    stated: dict[str, Any] = {"aspect": pictures.aspect}
    if tissue := _tissue_at(pictures.tissues, points.mean(axis=(0, 1))):
        stated = {"px_per_cm": tissue.px_per_cm, "aspect": tissue.aspect}
    walls = _checked(WallsRegion, stated | keys, pictures.scale_problem)
    near, far = (complex(*(line[1] - line[0]) * (walls.aspect, 1)) for line in points)
    if min(abs(near), abs(far)) < _LEAST_PIXELS:
        raise ValueError(f"each line must be at least {_LEAST_PIXELS} pixels long")
    if abs((far / near).imag) > abs(far / near) * math.sin(math.radians(_MOST_DEGREES)):
        raise ValueError(f"the two lines must be parallel to within {_MOST_DEGREES}°")
    apart = abs((complex(*(points[1] - points[0]).mean(axis=0) * (walls.aspect, 1)) / near * abs(near)).imag)
    if apart < _LEAST_PIXELS:
        raise ValueError(f"the lines must be at least {_LEAST_PIXELS} pixels apart")
    if not _DIAMETERS_MM[0] <= (mm := 10 * apart / walls.px_per_cm) <= _DIAMETERS_MM[1]:
        raise ValueError(f"the lines are {mm:.3g} mm apart, which no artery is. Check px_per_cm")
    return walls


def _tissue_at(tissues: list[Tissue], point: Any) -> Tissue | None:
    return next((t for t in tissues if t.x[0] <= point[0] < t.x[1] and t.y[0] <= point[1] < t.y[1]), None)


def _spectrum(keys: dict[str, Any], pictures: Pictures) -> SpectrumRegion:
    box = _checked(SpectrumRegion, pictures.spectrum | keys, pictures.scale_problem)
    for axis, (first, stop), size in (("x", box.x, pictures.width), ("y", box.y, pictures.height)):
        if first < 0 or stop > size:
            raise ValueError(f"the box lies outside the picture, which has {pictures.width} × {pictures.height} pixels")
        if stop - first < 2 * _LEAST_PIXELS:
            raise ValueError(f"{axis} must rise by at least {2 * _LEAST_PIXELS} pixels")
    if not box.y[0] - _LEAST_PIXELS <= box.baseline_y <= box.y[1] + _LEAST_PIXELS:
        raise ValueError(f"baseline_y must lie within the box, between {box.y[0]} and {box.y[1]}")
    return box
