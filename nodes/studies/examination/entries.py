"""What an assessor types: cuff readings, lengths and sex."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from pulsegraph.engine import Node, SettingError, UserError, YamlMap

from .rules import Pressure

_NUMBER = r"(\d+(?:\.\d*)?)"
_READING = re.compile(rf"{_NUMBER}\s*/\s*{_NUMBER}(?:\s*mmHg)?", re.IGNORECASE)


def _reading(value: Any) -> Pressure:
    found = _READING.fullmatch(str(value).strip())
    if not found or not 20 <= float(found[2]) < float(found[1]) <= 300:
        raise ValueError("Write a reading as systolic/diastolic in mmHg, as in 120/80")
    return Pressure(float(found[1]), float(found[2]))


def _metres(value: float) -> float:
    for unit, size in (("cm", 100), ("mm", 1000)):
        if 0.02 <= value / size <= 1.5:
            raise ValueError(f"That looks like {unit}, but the distance is in metres: write {value / size:g}")
    if not 0.02 <= value <= 1.5:
        raise ValueError("A distance on the body lies between 0.02 and 1.5 m")
    return value


def _height(value: float) -> float:
    if 0.9 <= value <= 2.5:
        raise ValueError(f"That looks like metres, but the height is in cm: write {100 * value:g}")
    if not 90 <= value <= 250:
        raise ValueError("The height must lie between 90 and 250 cm")
    return value


def sex_of(text: Any) -> str:
    """`female`, `male` or `other`, from that word or its first letter."""
    for sex in ("female", "male", "other"):
        if str(text).strip().casefold() in (sex, sex[0]):
            return sex
    raise ValueError("Write the sex as female, male or other")


Sex = Annotated[str, BeforeValidator(sex_of)]
Reading = Annotated[Pressure, BeforeValidator(_reading)]
Metres = Annotated[float, AfterValidator(_metres)]
Height = Annotated[float, AfterValidator(_height)]


def fill_from_form(node: Node, form: str | None, names: tuple[str, ...]) -> None:
    """Give a node those of the settings `names` that it lacks and the form's file has."""
    if form is None:
        return
    try:
        document = YamlMap.read(Path(form))
    except UserError as error:
        raise SettingError("form", str(error)) from None
    given = {name: document[name] for name in names if name in document and getattr(node, name) is None}
    mistakes = []
    for name, value in given.items():
        try:  # a node made with the one setting checks and converts it, as it would from a graph
            setattr(node, name, getattr(type(node)(**{name: value}), name))
        except UserError as error:
            mistakes.append(f"{document.where(name)}: {error}")
    if mistakes:
        raise SettingError("form", "\n".join(mistakes))
