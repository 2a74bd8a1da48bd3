"""A fast Fourier transform that kernels can call, of eight sequences at once.

SciPy's cannot be called from compiled code, and at our sizes the call to it costs more than the transform. This is
Stockham's self-sorting form, for lengths 2ᵃ3ᵇ. An array (2n, WIDTH) holds each element as a real and an imaginary row.
"""

import math

import numpy as np

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, subroutine
from halo.numerics.lanes import Lanes, load, store

_SIN_60 = math.sqrt(3) / 2


def fast_length(least: int) -> int:
    """The shortest length of at least so many that `transform` takes."""
    threes = [3**power for power in range(4)]  # more would gain little, and each costs more than a two
    return min(three << (-(-least // three) - 1).bit_length() for three in threes)


def roots_of_unity(numerators: Array, denominator: int) -> Array:
    """exp(2πi numerators / denominator), each to the last bit."""
    quarters, rest = np.divmod(8 * numerators + denominator, 2 * denominator)
    within_octant = np.exp((rest - denominator) * (0.25j * np.pi / denominator))
    return within_octant * np.array([1, 1j, -1, -1j])[quarters % 4]


def twiddles(length: int) -> Array:
    """The cosines and sines (length, 2) that `transform` needs."""
    return roots_of_unity(np.arange(length), length).view(float).reshape(length, 2)


@helper
def _store_turned(out: Array, index: int, real: Lanes, imaginary: Lanes, cos: float, sin: float) -> None:
    store(out, 2 * index, real * cos - imaginary * sin)
    store(out, 2 * index + 1, real * sin + imaginary * cos)


@helper
def _element(values: Array, index: int) -> tuple[Lanes, Lanes]:
    return load(values, 2 * index), load(values, 2 * index + 1)


@subroutine
def transform(values: Array, scratch: Array, table: Array, sign: float) -> None:
    """`values` become Σ values[k] exp(sign × 2πi jk / n), with no scaling. `scratch` is as large."""
    length = len(table)
    source = values
    target = scratch
    stride = 1
    in_place = True
    while stride < length:
        left = length // stride
        radix = 4 if left % 4 == 0 else 2 if left % 2 == 0 else 3
        spacing = length // radix  # between the elements that one butterfly reads
        for first in range(0, spacing, stride):
            cos1 = table[first, 0]
            sin1 = sign * table[first, 1]
            cos2 = table[2 * first, 0]
            sin2 = sign * table[2 * first, 1]
            cos3 = table[(radix - 1) * first, 0]
            sin3 = sign * table[(radix - 1) * first, 1]
            for i in range(first, first + stride):
                o = i + (radix - 1) * first
                ar, ai = _element(source, i)
                br, bi = _element(source, i + spacing)
                if radix == 4:
                    cr, ci = _element(source, i + 2 * spacing)
                    dr, di = _element(source, i + 3 * spacing)
                    turned_r = sign * (di - bi)
                    turned_i = sign * (br - dr)
                    store(target, 2 * o, (ar + cr) + (br + dr))
                    store(target, 2 * o + 1, (ai + ci) + (bi + di))
                    _store_turned(target, o + stride, (ar - cr) + turned_r, (ai - ci) + turned_i, cos1, sin1)
                    _store_turned(target, o + 2 * stride, (ar + cr) - (br + dr), (ai + ci) - (bi + di), cos2, sin2)
                    _store_turned(target, o + 3 * stride, (ar - cr) - turned_r, (ai - ci) - turned_i, cos3, sin3)
                elif radix == 3:
                    cr, ci = _element(source, i + 2 * spacing)
                    middle_r = ar - 0.5 * (br + cr)
                    middle_i = ai - 0.5 * (bi + ci)
                    turned_r = sign * _SIN_60 * (ci - bi)
                    turned_i = sign * _SIN_60 * (br - cr)
                    store(target, 2 * o, ar + (br + cr))
                    store(target, 2 * o + 1, ai + (bi + ci))
                    _store_turned(target, o + stride, middle_r + turned_r, middle_i + turned_i, cos1, sin1)
                    _store_turned(target, o + 2 * stride, middle_r - turned_r, middle_i - turned_i, cos2, sin2)
                else:
                    store(target, 2 * o, ar + br)
                    store(target, 2 * o + 1, ai + bi)
                    _store_turned(target, o + stride, ar - br, ai - bi, cos1, sin1)
        source, target = target, source
        in_place = not in_place
        stride *= radix
    if not in_place:
        for row in range(2 * length):
            store(values, row, load(scratch, row))
