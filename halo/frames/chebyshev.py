"""Kernels that read an ephemeris's Chebyshev records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel


class Table(NamedTuple):
    """Several links, such as Sun to barycentre, each a run of records in order of time. Times are in seconds."""

    firsts: NDArray[np.int64]  # the record at which each link starts, and then the number of records
    terms: NDArray[np.int64]  # for each link, how many of the coefficients it uses
    spans: Array  # for each record, [BEGINS, MIDDLE, HALF_LENGTH]
    coefficients: Array  # (records, terms, 3), in km


BEGINS, MIDDLE, HALF_LENGTH = range(3)
Records = tuple[Array, Array]  # some of a link's spans, and their coefficients
_FEWEST_TERMS = 3  # the kernels take the acceleration of every series


def table_of(links: Sequence[Sequence[Records]]) -> Table:
    """Links, each in one run of records or several, as the kernels read them."""
    runs = [run for link in links for run in link]
    terms = np.array([max(c.shape[1] for _, c in link) for link in links], dtype=np.int64)
    width = max(_FEWEST_TERMS, terms.max())
    return Table(
        np.cumsum([0] + [sum(len(spans) for spans, _ in link) for link in links], dtype=np.int64),
        terms,
        np.concatenate([spans for spans, _ in runs]),
        np.concatenate([np.pad(c, ((0, 0), (0, width - c.shape[1]), (0, 0))) for _, c in runs]).copy(order="C"),
    )


@helper
def _record(table: Table, link: int, t: float) -> int:
    """The records are nearly always of one length, so a division finds the right one or a neighbour."""
    first = table.firsts[link]
    last = table.firsts[link + 1] - 1
    lengths = 0.5 + 0.5 * (t - table.spans[first, MIDDLE]) / table.spans[first, HALF_LENGTH]
    i = first + (int(min(lengths, last - first)) if lengths > 0 else 0)
    while i > first and table.spans[i, BEGINS] > t:
        i -= 1
    while i < last and table.spans[i + 1, BEGINS] <= t:
        i += 1
    return int(i)


@helper
def position(table: Table, link: int, t: float) -> tuple[float, float, float]:
    """One link's vector at one time."""
    i = _record(table, link, t)
    s = (t - table.spans[i, MIDDLE]) / table.spans[i, HALF_LENGTH]
    c = table.coefficients
    before = s  # T₋₁, which equals T₁
    value = 1.0
    x = y = z = 0.0
    for k in range(1, table.terms[link]):
        before, value = value, 2.0 * s * value - before  # Chebyshev's recurrence
        x += c[i, k, 0] * value
        y += c[i, k, 1] * value
        z += c[i, k, 2] * value
    return x + c[i, 0, 0], y + c[i, 0, 1], z + c[i, 0, 2]  # the largest term last, to keep the digits


@kernel
def add_motion(table: Table, link: int, sign: float, times: Array, out: Array) -> None:
    """Add one link's position, velocity and acceleration, times a sign, to out (3, n, 3)."""
    c = table.coefficients
    terms = np.zeros((3, c.shape[1]))  # each polynomial, and its first two derivatives
    terms[0, 0] = terms[1, 1] = 1.0
    for n in range(len(times)):
        i = _record(table, link, times[n])
        half = table.spans[i, HALF_LENGTH]
        s = (times[n] - table.spans[i, MIDDLE]) / half
        terms[0, 1] = s
        for k in range(2, c.shape[1]):
            terms[0, k] = 2.0 * s * terms[0, k - 1] - terms[0, k - 2]
            for d in range(1, 3):
                terms[d, k] = 2.0 * (s * terms[d, k - 1] + d * terms[d - 1, k - 1]) - terms[d, k - 2]
        factor = sign
        for d in range(3):
            for axis in range(3):
                total = 0.0
                for k in range(c.shape[1] - 1, -1, -1):
                    total += c[i, k, axis] * terms[d, k]
                out[d, n, axis] += factor * total
            factor /= half
