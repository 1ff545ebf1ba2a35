"""The error for a user's mistake, and help with wording it."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Self


class Mistake(str):
    """A mistake in words. It knows the graph's `params` that it came from, and its `gist` without the place."""

    params: Sequence[str]
    gist: str

    def __new__(cls, text: str, params: Sequence[str] = (), gist: str = "") -> Self:
        made = super().__new__(cls, text)
        made.params = params
        made.gist = gist or str(text)
        return made


class UserError(Exception):
    """A mistake in the graph, the options or the input. It is told without a traceback, with exit status 2."""

    _parts: Sequence[str] = ()

    @classmethod
    def of(cls, mistakes: Sequence[str]) -> Self:
        """Make one error of several mistakes, with a line for each.

        Args:
            mistakes: Their texts.
        """
        error = cls("\n".join(mistakes))
        error._parts = mistakes
        return error

    @property
    def mistakes(self) -> list[Mistake]:
        """Each by itself, so that a form can show it beside its field."""
        return [each if isinstance(each, Mistake) else Mistake(each) for each in self._parts or [str(self)]]


def normalize_name(name: str) -> str:
    """Strip a name of its case, spaces and underscores, for a forgiving comparison.

    Args:
        name: The name as it was written.
    """
    return "".join(name.replace("_", " ").casefold().split())


def suggest(name: str, known: Iterable[str]) -> str:
    """Make a sentence that names the nearest known name, and the choices.

    Args:
        name: The name that was not found.
        known: The names that exist.
    """
    names = list(known)
    if not names:
        return "There are none."
    by_fold = {normalize_name(each): each for each in names}
    nearest = get_close_matches(normalize_name(name), by_fold, n=1)
    choices = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return (f"Did you mean {by_fold[nearest[0]]!r}? " if nearest else "") + f"Choose from: {choices}."
