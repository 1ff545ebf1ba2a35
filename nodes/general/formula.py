"""Arithmetic from a text. The text is parsed and never executed: only what is listed here can be written in it."""

import ast
import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from pulsegraph.engine import Floats, suggest

MOST_CHARACTERS = 1000
MOST_TERMS = 200

_Term: TypeAlias = Callable[[Mapping[str, Floats]], Any]


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    """A test that gives 1 or 0, and NaN where a value that it needs is missing."""

    def numeric_test(*values: Any) -> Any:
        missing = reduce(np.logical_or, map(np.isnan, values))
        return np.where(missing, np.nan, test(*values))

    return numeric_test


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.float_power,  # np.power takes shortcuts that depend on the length of the array
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _as_number(np.logical_not),
    ast.And: _as_number(np.logical_and),
    ast.Or: _as_number(np.logical_or),
    ast.Lt: _as_number(np.less),
    ast.LtE: _as_number(np.less_equal),
    ast.Gt: _as_number(np.greater),
    ast.GtE: _as_number(np.greater_equal),
    ast.Eq: _as_number(np.equal),
    ast.NotEq: _as_number(np.not_equal),
}
_OF_ONE = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh", "sign", "floor", "ceil", "round")
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _OF_ONE},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "hypot": (np.hypot, 2),
    "atan2": (np.arctan2, 2),
    "clip": (np.clip, 3),
    "where": (_where, 3),
}
"""Each with the number of its arguments."""


class ParsedFormula:
    """Call it with an array for each of its `names`. The constructor raises ValueError for a text that will not do."""

    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise ValueError(f"it has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}.")
        too_large = ValueError(f"it has over {MOST_TERMS} terms. Divide it among several nodes.")
        try:
            tree = ast.parse(" ".join(text.split()), mode="eval").body
        except SyntaxError as error:
            raise ValueError(f"it cannot be read: {error.msg}.") from None
        except (RecursionError, MemoryError):
            raise too_large from None
        if sum(isinstance(each, ast.expr) for each in ast.walk(tree)) > MOST_TERMS:
            raise too_large
        self.names: list[str] = []
        self._term = self._parse(tree)
        if not self.names:
            raise ValueError("it names no channel and no column.")

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        """The result, with NaN where it is not finite."""
        with np.errstate(all="ignore"):
            result = self._term(values)
        return np.where(np.isfinite(result), result, np.nan)

    def _parse(self, node: ast.expr) -> _Term:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return lambda _: float(number)
            case ast.Name(id="pi"):
                return lambda _: math.pi
            case ast.Name(id=name):
                if name not in self.names:
                    self.names.append(name)
                return lambda values: values[name]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _applied(_OPERATORS[type(op)], self._parse(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _applied(_OPERATORS[type(op)], self._parse(left), self._parse(right))
            case ast.BoolOp(op, operands):
                return _chained(_OPERATORS[type(op)], [self._parse(each) for each in operands])
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                pairs = pairwise(self._parse(each) for each in (left, *others))
                tests = [_applied(_OPERATORS[type(op)], *pair) for op, pair in zip(ops, pairs, strict=True)]
                return _chained(_OPERATORS[ast.And], tests)
            case ast.Call(ast.Name(id=name), arguments, []):
                return _applied(_function(name, len(arguments)), *map(self._parse, arguments))
        raise ValueError(
            f"{ast.unparse(node)!r:.60} is not allowed. An expression has only numbers, names, + - * / // % **, "
            f"comparisons, `and`, `or`, `not`, and the functions {', '.join(_FUNCTIONS)}."
        )


def _function(name: str, argument_count: int) -> Callable[..., Any]:
    if name not in _FUNCTIONS:
        raise ValueError(f"there is no function {name!r}. {suggest(name, _FUNCTIONS)}")
    function, count = _FUNCTIONS[name]
    if argument_count != count:
        raise ValueError(f"{name} takes {count} in its brackets, and has {argument_count}.")
    return function


def _applied(function: Callable[..., Any], *terms: _Term) -> _Term:
    return lambda values: function(*[term(values) for term in terms])


def _chained(function: Callable[..., Any], terms: list[_Term]) -> _Term:
    return lambda values: reduce(function, [term(values) for term in terms])
