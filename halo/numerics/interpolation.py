"""Local polynomials through a trajectory's samples."""

import numpy as np

from halo.numerics.arrays import Array, chunks

# Degree 7 either way, which is what OEM files and SPK kernels usually ask for.
HERMITE_POINTS = 4
LAGRANGE_POINTS = 8
_CHUNK = 20_000  # rows at a time, so that the tables of differences stay small


def interpolate(times: Array, states: Array, wanted: Array) -> Array:
    """States (m, 6) at wanted times, from samples (n, 6) by Hermite's rule, or (n, 3) by Lagrange's."""
    out = np.empty((len(wanted), 6))
    for rows in chunks(len(wanted), _CHUNK):
        out[rows] = _interpolate(times, states, wanted[rows])
    return out


def _interpolate(times: Array, states: Array, wanted: Array) -> Array:
    hermite = states.shape[1] == 6
    count = min(HERMITE_POINTS if hermite else LAGRANGE_POINTS, len(times))
    first = np.clip(np.searchsorted(times, wanted) - count // 2, 0, len(times) - count)
    window = first + np.arange(count).repeat(2 if hermite else 1)[:, None]  # Hermite's rule takes each node twice
    nodes = (times[window] - wanted)[..., None]
    table = states[window, :3]
    for order in range(1, len(window)):  # Newton's divided differences, in place
        if hermite and order == 1:
            table[2::2] = (table[2::2] - table[1:-1:2]) / (nodes[2::2] - nodes[1:-1:2])
            table[1::2] = states[window[1::2], 3:]
        else:
            table[order:] = (table[order:] - table[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
    position = table[-1]
    velocity = np.zeros_like(position)
    for node, term in zip(nodes[-2::-1], table[-2::-1], strict=True):  # Horner's rule, at time zero
        velocity = position - node * velocity
        position = term - node * position
    return np.hstack([position, velocity])
