"""Harmonic balance in plain time, at a prescribed period, on the seven-unknown recast of Dai et al. (2022).

The unknowns are x, y, z, r₁, r₂, r₁⁻³ and r₂⁻³. It is the paper's form, kept for comparison: a close pass
takes hundreds of harmonics here, where regularised time takes a few dozen.
"""

import numpy as np

from halo.balance.equations import Model
from halo.balance.nodes import node_count, projected
from halo.balance.solver import SOLVED, solve_kept
from halo.crtbp import equations
from halo.crtbp.series import resolution
from halo.crtbp.series.periodic import Series, analyse
from halo.errors import ConvergenceError
from halo.numerics import roots
from halo.numerics.arrays import Array

DEGREE = 4
_MOST_UNKNOWNS = 5000  # the dense Jacobian is then still factorised in seconds
# The tail of the spectrum, relative to the orbit's size, that is aimed at and that is still accepted.
_WANTED_TAIL = 1e-13
_ACCEPTED_TAIL = 1e-11
_RECAST_MARGIN = 1.2  # r⁻³ converges more slowly than the position, from which N is read


def model(mu: float, period: float, scales: Array | None = None) -> Model:
    """The recast equations, with positions measured from the smaller body."""

    def recast(t: Array, q: Array, dq: Array, ddq: Array) -> list[Array]:
        x, y, z, r1, r2, u, v = q
        gravity = (1 - mu) * u + mu * v
        across = y * y + z * z
        return [
            ddq[0] - 2 * dq[1] - (1 - mu) * (x + 1) * (1 - u) - mu * x * (1 - v),
            ddq[1] + 2 * dq[0] - y + gravity * y,
            ddq[2] + gravity * z,
            r1 * r1 - (x + 1) ** 2 - across,
            r2 * r2 - x * x - across,
            u * r1**3 - 1,
            v * r2**3 - 1,
        ]

    return Model(recast, DEGREE, unknowns=7, period=period, scales=scales)


def solve(orbit: Series, harmonics: int | None) -> Series:
    """The solution at an orbit's period, started from that orbit."""
    symmetry = orbit.symmetry
    period = float(orbit.period)
    most = _MOST_UNKNOWNS // 7 * symmetry.copies // 2 if symmetry.reversible else _MOST_UNKNOWNS // 14
    count = 8 * max(most, harmonics or 0)
    positions = orbit.at_times(np.arange(count) * (period / count))[:, :3]
    radii = np.array(equations.distances(positions))
    samples = np.vstack([positions.T, radii, radii**-3.0])
    if harmonics is None:
        sizes = np.abs(analyse(samples[:3], 2 * most)).max(axis=(0, 1)) / orbit.size
        wanted, least = (int(np.flatnonzero(sizes > tail)[-1]) for tail in (_WANTED_TAIL, _ACCEPTED_TAIL))
        harmonics = max(resolution.FEWEST_HARMONICS, least, min(most, int(_RECAST_MARGIN * wanted) + 4))
    if harmonics > most:
        raise ConvergenceError(f"In plain time this orbit may have {most} harmonics, not {harmonics} or more.")
    kept = None
    if symmetry.reversible:
        kept = np.delete(symmetry.mask(harmonics)[[0, 1, 2, 3, 3, 3, 3]].swapaxes(1, 2).reshape(7, -1), 1, axis=1)
    scales = np.append([orbit.size] * 3, samples[3:].mean(axis=1))
    guess = projected(samples, harmonics)
    nodes = node_count("rhb", harmonics, DEGREE)
    found = solve_kept(
        model(orbit.mu, period, scales), guess, 2 * np.pi / period, nodes, kept, roots.globalised_newton, SOLVED
    )
    coefficients = np.zeros((4, 2, harmonics + 1))
    coefficients[:3] = np.insert(found.coefficients[:3], 1, 0.0, axis=1).reshape(3, -1, 2).swapaxes(1, 2)
    coefficients[3, 0, 0] = period / (2 * np.pi)
    return Series(orbit.mu, coefficients, symmetry).restricted(symmetry)
