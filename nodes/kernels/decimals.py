"""Numbers as the text that Python's `%.6f` and `%.8g` give, at a tenth of the cost."""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import BYTES, OUT_2D, inner, kernel

Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]

MOST_BYTES = 16
"""Of one number."""
SIX_DECIMALS, EIGHT_DIGITS = b"\x01\x02"
"""What stands for a number in a pattern."""

_TENS = 10 ** np.arange(15)
_LARGEST, _SMALLEST = 9e7, 2e-7  # as far as the tens reach
_PLAIN = 1e-4  # below this `%g` takes an exponent
_TOO_CLOSE = 1e-7  # to a half: scaling errs by under a tenth of this
_E, _MINUS, _POINT, _ZERO = b"e-.0"


@inner
def _put(number: int, decimals: int, out: Bytes, at: int) -> int:
    """Write `number` with a point before its last `decimals` digits, and return where it ends."""
    digits = decimals + 1
    while number >= _TENS[digits]:
        digits += 1
    end = place = at + digits + (decimals > 0)
    for digit in range(digits):
        place -= 1
        if digit == decimals > 0:
            out[place] = _POINT
            place -= 1
        tens = int(np.int64(np.uint64(number) // np.uint64(10)))  # a signed division takes twice as long
        out[place], number = _ZERO + number - 10 * tens, tens
    return end


@inner
def _put_size(size: float, style: int, out: Bytes, at: int) -> int:
    """Write a number that has no sign. Returns where it ends, or -1 if that takes more care."""
    if size > _LARGEST or (style == EIGHT_DIGITS and 0 < size < _SMALLEST):
        return -1
    whole, decimals = 0, 0
    if style == SIX_DECIMALS:
        whole, decimals = int(size), 6
    else:
        while 0 < size * _TENS[decimals] < _TENS[7]:
            decimals += 1
    scaled = (size - whole) * _TENS[decimals]
    if abs(scaled - int(scaled) - 0.5) < _TOO_CLOSE:
        return -1
    number = whole * _TENS[decimals] + int(scaled + 0.5)
    exponent = 0
    if style == EIGHT_DIGITS and 0 < size < _PLAIN:
        if number == _TENS[8]:  # rounded up to the next power of ten
            return -1
        exponent, decimals = decimals - 7, 7
    while style == EIGHT_DIGITS and decimals and number % 10 == 0:
        number, decimals = number // 10, decimals - 1
    end = _put(number, decimals, out, at)
    if not exponent:
        return end
    out[end], out[end + 1], out[end + 2], out[end + 3] = _E, _MINUS, _ZERO, _ZERO + exponent
    return end + 4


@kernel(BYTES, OUT_2D, BYTES)
def fill_in(pattern: Bytes, columns: Floats, out: Bytes) -> int:
    """Write the pattern once for each row, with its numbers in place. One that is not finite is left out.

    Returns the length, or -1 if a number is very large or small, or lies too near the middle between two texts.
    """
    at = 0
    for row in range(columns.shape[1]):
        column = 0
        for sign in pattern:
            if sign > EIGHT_DIGITS:
                out[at] = sign
                at += 1
                continue
            value = columns[column, row]
            column += 1
            if math.isfinite(value):
                if math.copysign(1.0, value) < 0:
                    out[at] = _MINUS
                    at += 1
                at = _put_size(abs(value), sign, out, at)
                if at < 0:
                    return -1
    return at
