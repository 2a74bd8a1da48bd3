"""Local polynomials through a trajectory's samples, and their errors."""

import numpy as np

from halo.numerics.arrays import Array, chunks

# Degree 7 either way, which is what OEM files and SPK kernels usually ask for.
HERMITE_POINTS = 4
LAGRANGE_POINTS = 8
_CHUNK = 20_000  # rows at a time, so that the tables of differences stay small


def interpolate(times: Array, states: Array, wanted: Array, runs: Array | None = None) -> Array:
    """States (m, 6) at wanted times, from samples (n, 6) by Hermite's rule, or (n, 3) by Lagrange's.

    With `runs` (m, 2), each time uses only the rows from a first one up to, but without, a second.
    """
    if runs is None:
        runs = np.broadcast_to([0, len(times)], (len(wanted), 2))
    counts = np.minimum(HERMITE_POINTS if states.shape[1] == 6 else LAGRANGE_POINTS, runs[:, 1] - runs[:, 0])
    firsts = np.clip(np.searchsorted(times, wanted) - counts // 2, runs[:, 0], runs[:, 1] - counts)
    out = np.empty((len(wanted), 6))
    for count in np.flatnonzero(np.bincount(counts)):
        alike = np.flatnonzero(counts == count)
        for part in chunks(len(alike), _CHUNK):
            rows = alike[part]
            out[rows] = _interpolate(times, states, wanted[rows], firsts[rows], int(count))
    return out


def _interpolate(times: Array, states: Array, wanted: Array, first: Array, count: int) -> Array:
    hermite = states.shape[1] == 6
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


def step_errors(times: Array, states: Array) -> Array:
    """The error to expect of `interpolate` in the middle of each step: the next term of Newton's series.

    Where the samples are too few to give a further term, it is the last term that they do give.
    """
    if len(times) < 2:
        return np.empty(0)

    # Take the divided differences of that term's order, over every run of nodes.
    repeats = 2 if states.shape[1] == 6 else 1
    nodes = times.repeat(repeats)
    order = min(LAGRANGE_POINTS, len(nodes) - 1)
    table = (np.diff(states[:, :3], axis=0) / np.diff(times)[:, None]).repeat(repeats, axis=0)
    if repeats == 2:
        table[::2] = states[:-1, 3:]
        table = np.vstack([table, states[-1:, 3:]])
    for reach in range(2, order + 1):
        table = np.diff(table, axis=0) / (nodes[reach:] - nodes[:-reach])[:, None]
    sizes = np.linalg.norm(table, axis=1)

    # The term is the product of the distances to the nodes in use, times the difference with one node more. That node
    # may lie on either side, and the larger term counts.
    middles = (times[1:] + times[:-1]) / 2
    firsts = np.clip(repeats * np.arange(1, len(times)) - order // 2, 0, len(nodes) - order)
    errors = np.maximum(sizes[(firsts - 1).clip(0)], sizes[firsts.clip(max=len(sizes) - 1)])
    for node in range(order):
        errors *= np.abs(middles - nodes[firsts + node])
    return errors
