"""Takes the password out of an address as a graph is loaded. Only the node that needs it gets it back."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, Self

STARS = "***"

# In a whole address the password runs to the last @, whatever it holds, and the user's name to the first colon.
_LOGIN = re.compile(r"(\s*[A-Za-z][\w+.-]*://[^:]*:)(.+)(?=@)", re.DOTALL)
_OPTION = re.compile(r"([?&](?:password|token|secret)=)([^&]+)", re.IGNORECASE)
_JOINED = re.compile(r"(\s+\+\s+)(?=\w+://)")
# In other text, only a space shows where an address ends.
_LOGIN_IN_TEXT = re.compile(r"(://[^/:\s]*:)\S*@")
_OPTION_IN_TEXT = re.compile(r"([?&](?:password|token|secret)=)[^&\s]*", re.IGNORECASE)
_LONGEST_LIST = 1000  # a longer one is a signal that was passed from Python

_seen: set[str] = set()
"""The passwords that this process has met, in case a node or a library quotes its address."""


class Masked(str):
    """Text with stars for its passwords. Whatever prints, stores or formats it gets the stars."""

    _whole: str
    _passwords: tuple[str, ...]

    def __new__(cls, shown: str, whole: str, passwords: tuple[str, ...]) -> Self:
        text = super().__new__(cls, shown)
        text._whole = whole
        text._passwords = passwords
        _seen.update(passwords)
        return text

    def __getnewargs__(self) -> tuple[Any, ...]:
        return str(self), self._whole, self._passwords


def masked(value: Any) -> Any:
    """A setting or a parameter, with each address in it `Masked` if it has a password."""
    return _each_text(value, _mask)


def revealed(value: Any) -> Any:
    """What `masked` was given."""
    return _each_text(value, lambda text: text._whole if isinstance(text, Masked) else text)


def masked_within(value: Any, address: Any) -> Any:
    """A parameter that went into an address, `Masked` whole if it became the password."""
    if isinstance(address, Masked) and str(value) in address._passwords:
        return Masked(STARS, str(value), (str(value),))
    return value


def hide_passwords(text: str) -> str:
    """Replace any password in an address by stars.

    Args:
        text: Any text, such as an error message.
    """
    if "://" not in text and "=" not in text:
        return text
    for password in sorted(_seen, key=len, reverse=True):
        for form in (password, repr(password)[1:-1]):
            text = text.replace(f":{form}@", f":{STARS}@")
            for key in ("password", "token", "secret"):
                text = text.replace(f"{key}={form}", f"{key}={STARS}")
    return _OPTION_IN_TEXT.sub(rf"\1{STARS}", _LOGIN_IN_TEXT.sub(rf"\1{STARS}@", text))


def _mask(text: str) -> str:
    if isinstance(text, Masked) or not re.match(r"\s*[A-Za-z][\w+.-]*://", text):
        return text
    passwords: list[str] = []

    def stars(found: re.Match[str]) -> str:
        passwords.append(found[2])
        return found[1] + STARS

    shown = "".join(_LOGIN.sub(stars, _OPTION.sub(stars, part), count=1) for part in _JOINED.split(text))
    return text if shown == text else Masked(shown, text, tuple(passwords))


def _each_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, str):
        return change(value)
    if type(value) is dict:
        return {key: _each_text(item, change) for key, item in value.items()}
    if type(value) is list and len(value) <= _LONGEST_LIST:
        changed = [_each_text(item, change) for item in value]
        return value if all(new is old for new, old in zip(changed, value, strict=True)) else changed
    return value
