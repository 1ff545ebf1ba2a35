"""Numbers as decimal text: the bytes of Python's `%.6f` and `%.8g`, several times as fast.

Python's own formatting took a quarter of the time of a run on a long file.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import BYTES, IN_2D, inner, kernel

Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]

# How a column is written.
SIX_DECIMALS = 0
EIGHT_DIGITS = 1
PLACEHOLDER = 2

MOST_CELL_BYTES = 18

_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all that a float holds exactly
_WHOLE_POWERS_OF_TEN = 10 ** np.arange(18, dtype=np.int64)
_LARGEST_FIXED = 9e8
_LARGEST_GENERAL = 9e7
_SMALLEST_GENERAL = 1e-14
_MOST_PLAIN_DECIMALS = 11  # with more, `%.8g` writes an exponent
_SPLITTER = 2.0**27 + 1
_ZERO, _POINT, _MINUS, _EXPONENT, _COMMA, _NEWLINE, _PERCENT, _STRING = b"0.-e,\n%s"


@kernel(IN_2D, BYTES, BYTES)
def write_lines(numbers: Floats, styles: Bytes, out: Bytes) -> int:
    """Write a line of CSV for each row, and return the count of bytes, or -1 if a number is too large or too small.

    `styles` has an entry for each cell of a line. A placeholder is `%s`, and has no column in `numbers`. A number that
    is not finite is an empty cell.
    """
    at = 0
    for row in range(len(numbers)):
        column = 0
        for style in styles:
            if style == PLACEHOLDER:
                out[at] = _PERCENT
                out[at + 1] = _STRING
                at += 2
            else:
                value = numbers[row, column]
                column += 1
                if math.isfinite(value):
                    digits, decimals, exponent = _rounded(abs(value), style)
                    if digits < 0:
                        return -1
                    if math.copysign(1.0, value) < 0:
                        out[at] = _MINUS
                        at += 1
                    at = _write_digits(digits, decimals, out, at)
                    if exponent:
                        at = _write_exponent(exponent, out, at)
            out[at] = _COMMA
            at += 1
        out[at - 1] = _NEWLINE
    return at


@inner
def _rounded(size: float, style: int) -> tuple[int, int, int]:
    """The digits as a whole number, or -1; how many of them are decimals; and the negative exponent, or 0."""
    if style == SIX_DECIMALS:
        return _scaled(size, 6) if size < _LARGEST_FIXED else -1, 6, 0
    if not _SMALLEST_GENERAL < size < _LARGEST_GENERAL:
        return 0 if size == 0 else -1, 0, 0
    decimals = 0
    while size * _POWERS_OF_TEN[decimals] < 1e7:
        decimals += 1
    digits = _scaled(size, decimals)
    if digits == 10**8:
        digits = 10**7
        decimals -= 1
    exponent = decimals - 7 if decimals > _MOST_PLAIN_DECIMALS else 0
    decimals -= exponent
    while decimals and digits % 10 == 0:
        digits //= 10
        decimals -= 1
    return digits, decimals, exponent


@inner
def _scaled(size: float, decimals: int) -> int:
    """The whole number that is nearest to the exact product of `size` and a power of ten. A tie goes to the even."""
    factor = _POWERS_OF_TEN[decimals]
    product = size * factor
    below = int(product)
    if product - below != 0.5:
        return below + 1 if product - below > 0.5 else below
    error = _product_error(size, factor)
    return below + 1 if error > 0 or (error == 0 and below % 2 == 1) else below


@inner
def _product_error(one: float, other: float) -> float:
    """What the float `one * other` lacks of the exact product, by Dekker's method."""
    one_high = _SPLITTER * one - (_SPLITTER * one - one)
    one_low = one - one_high
    other_high = _SPLITTER * other - (_SPLITTER * other - other)
    other_low = other - other_high
    return one_high * other_high - one * other + one_high * other_low + one_low * other_high + one_low * other_low


@inner
def _write_exponent(exponent: int, out: Bytes, at: int) -> int:
    out[at] = _EXPONENT
    out[at + 1] = _MINUS
    out[at + 2] = _ZERO + exponent // 10
    out[at + 3] = _ZERO + exponent % 10
    return at + 4


@inner
def _write_digits(digits: int, decimals: int, out: Bytes, at: int) -> int:
    """Write a whole number with a point before its last `decimals` digits."""
    count = decimals + 1
    while digits >= _WHOLE_POWERS_OF_TEN[count]:
        count += 1
    end = at + count + (decimals > 0)
    ten = np.uint64(10)  # without a sign, a division takes half the time, and an index needs no check
    left = np.uint64(digits)
    place = np.uint64(end)
    for written in range(count):
        place -= np.uint64(1)
        if written and written == decimals:
            out[place] = _POINT
            place -= np.uint64(1)
        out[place] = _ZERO + np.uint8(left % ten)
        left //= ten
    return end
