"""Local polynomials through a trajectory's samples."""

import numpy as np

from halo.numerics.arrays import Array

HERMITE_POINTS = 4  # degree 7 either way
LAGRANGE_POINTS = 8
_CHUNK = 20_000


def interpolate(times: Array, states: Array, wanted: Array) -> Array:
    """States (m, 6) at wanted times, from samples (n, 6) by Hermite's rule, or (n, 3) by Lagrange's."""
    chunks = range(0, len(wanted), _CHUNK)
    return np.concatenate([_chunk(times, states, wanted[i : i + _CHUNK]) for i in chunks] or [np.empty((0, 6))])


def _chunk(times: Array, states: Array, wanted: Array) -> Array:
    hermite = states.shape[1] == 6
    count = min(HERMITE_POINTS if hermite else LAGRANGE_POINTS, len(times))
    first = np.clip(np.searchsorted(times, wanted) - count // 2, 0, len(times) - count)
    window = first + np.arange(count).repeat(2 if hermite else 1)[:, None]
    nodes = (times[window] - wanted)[..., None]
    table = states[window, :3]
    for order in range(1, len(window)):  # Newton's divided differences, in place
        if hermite and order == 1:
            table[2::2] = (table[2::2] - table[1:-1:2]) / (nodes[2::2] - nodes[1:-1:2])
            table[1::2] = states[window[1::2], 3:]
        else:
            table[order:] = (table[order:] - table[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
    value = table[-1]
    slope = np.zeros_like(table[-1])
    for node, term in zip(nodes[-2::-1], table[-2::-1], strict=True):
        value, slope = term - node * value, value - node * slope
    return np.hstack([value, slope])
