"""Reading many decimal numbers, several times as fast as float() and to the same bits."""

from collections.abc import Sequence

import numpy as np

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel

_MANY = 1500  # from here the kernel repays its loading
_POWERS = np.array([float(10**k) for k in range(23)])  # the powers of ten that a double holds exactly
_LARGEST_MANTISSA = 10**17  # one more digit still fits 63 bits
_LARGEST_EXPONENT = 1000
_DOUBT = 1e-5  # the relative error of the correction to a quotient is a hundredth of this
_END, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _LOWER_E, _UPPER_E = b"\n+-.09eE"


@helper
def _quotient(mantissa: int, power: float) -> float:
    """The double nearest mantissa / power, or NaN where two are almost as near."""
    high = float(mantissa)
    first = high / power
    # Each factor is split into a short head and a tail, so that the larger partial products are exact.
    first_head = np.float64(np.float32(first))
    power_head = np.float64(np.float32(power))
    first_tail = first - first_head
    power_tail = power - power_head
    remainder = high - first_head * power_head - first_head * power_tail - first_tail * power_head
    correction = (remainder - first_tail * power_tail + float(mantissa - int(high))) / power
    nearest = first + correction * (1 + _DOUBT)
    return nearest if nearest == first + correction * (1 - _DOUBT) else np.nan


@kernel
def _read(text: Array, out: Array) -> None:
    """`out` becomes the number on each line of a text, or NaN for any that is not plain enough."""
    at = 0
    for row in range(len(out)):
        sign = -1.0 if text[at] == _MINUS else 1.0
        if text[at] == _MINUS or text[at] == _PLUS:
            at += 1
        mantissa = digits = decimals = points = 0
        while (_ZERO <= text[at] <= _NINE and mantissa < _LARGEST_MANTISSA) or text[at] == _POINT:
            if text[at] == _POINT:
                points += 1
            else:
                mantissa = 10 * mantissa + (text[at] - _ZERO)
                digits += 1
                decimals += points
            at += 1
        if (text[at] == _LOWER_E or text[at] == _UPPER_E) and text[at + 1] != _END:
            direction = 1 if text[at + 1] == _MINUS else -1
            at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
            exponent = 0
            digits *= _ZERO <= text[at] <= _NINE
            while _ZERO <= text[at] <= _NINE and exponent < _LARGEST_EXPONENT:
                exponent = 10 * exponent + (text[at] - _ZERO)
                at += 1
            decimals += direction * exponent
        plain = text[at] == _END and digits > 0 and points <= 1 and 0 <= decimals < len(_POWERS)
        out[row] = sign * _quotient(mantissa, _POWERS[decimals]) if plain else np.nan
        while text[at] != _END:
            at += 1
        at += 1


def floats(cells: Sequence[str]) -> Array:
    """float() of each cell, with its ValueError. No cell may hold a line break."""
    if len(cells) < _MANY:
        return np.fromiter(map(float, cells), float, len(cells))
    values = np.empty(len(cells))
    _read(np.frombuffer(("\n".join(cells) + "\n").encode(errors="replace"), np.uint8), values)
    others = np.flatnonzero(np.isnan(values))
    values[others] = [float(cells[row]) for row in others.tolist()]
    return values
