"""Typed settings of a node class, checked by pydantic."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from inspect import get_annotations
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from pulsegraph._aliases import current_settings

from .errors import UserError, suggest

_CHANGEABLE = {"changeable": True}


@dataclass(frozen=True)
class _Setting:
    default: Any
    help: str
    options: Mapping[str, Any]


class SettingError(UserError):
    """A mistake in one setting, so that it can be told with that setting's line.

    Args:
        setting: The name of the setting.
        message: What is wrong, and how to mend it.
    """

    def __init__(self, setting: str, message: str) -> None:
        super().__init__(setting, message)
        self.setting = setting
        self.message = message

    def __str__(self) -> str:
        return self.message


def setting(help: str, default: Any = ..., *, changeable: bool = False, **options: Any) -> Any:
    """Declare a setting, in the body of a node's class. Its annotation is its type.

    Args:
        help: A sentence for the reference and for error messages.
        default: Its default. Without one the setting is required.
        changeable: Whether `Session.set` may change it during a run. That needs a `SignalNode` or an `EventNode` which
            reads the setting anew in each `process`. A new value is checked by its type and `options`, not by `setup`.
        options: Options of pydantic's `Field`, such as `gt`, `le` or `alias`.
    """
    if changeable:
        options["json_schema_extra"] = _CHANGEABLE
    return _Setting(default, help, options)


def changeable_settings(node_class: type) -> list[str]:
    """The names of the settings that may change during a run."""
    fields = settings_model(node_class).model_fields
    return [name for name, each in fields.items() if each.json_schema_extra == _CHANGEABLE]


def settings_model(node_class: type) -> type[BaseModel]:
    """The pydantic model of a node class's settings."""
    return _model(node_class)


@cache
def _model(node_class: type) -> type[BaseModel]:
    fields: dict[str, Any] = {}
    for owner in reversed(node_class.__mro__):
        declared = {name: value for name, value in vars(owner).items() if isinstance(value, _Setting)}
        hints = get_annotations(owner, eval_str=True) if declared else {}
        for name, each in declared.items():
            fields[name] = (hints[name], Field(each.default, description=each.help, **each.options))
    config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, arbitrary_types_allowed=True)
    return create_model(node_class.__name__, __config__=config, **fields)


def validate(node_class: type, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[SettingError]]:
    """The settings with their defaults filled in, or the mistakes. A null asks for the default."""
    model = settings_model(node_class)
    given = current_settings(node_class, given)
    known = [each.alias or name for name, each in model.model_fields.items()]
    mistakes = {
        name: SettingError(name, f"unknown setting {name!r}. {suggest(name, known)}")
        for name in given
        if name not in known
    }
    try:
        values = dict(model(**{name: value for name, value in given.items() if value is not None and name in known}))
    except ValidationError as failure:
        values = {}
        for error in failure.errors():
            name = str(error["loc"][0])
            where = ".".join(map(str, error["loc"]))
            if error["type"] == "missing":
                purpose = next((f.description for n, f in model.model_fields.items() if (f.alias or n) == where), "")
                message = f"the setting {where!r} is required. {purpose}".strip()
            else:
                message = f"{where} is {error['input']!r:.80}. {error['msg'].removeprefix('Value error, ')}."
            mistakes.setdefault(name, SettingError(name, message))
    return values, list(mistakes.values())
