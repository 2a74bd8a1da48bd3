"""Monodromy matrices and their multipliers.

Two multipliers of a periodic orbit are 1, and the rest form two pairs (λ, 1/λ). We work with each pair's
sum s = λ + 1/λ, which follows from traces. Eigenvalues would lose half their digits to the double root at 1.
"""

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.crtbp.series.periodic import Series
from halo.numerics.arrays import Array

Sums = Array  # complex
_ORDER = 16  # a local error of 1e-14
_CORIOLIS = np.array([[0.0, -2.0, 0.0], [2.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
SYMPLECTIC_FORM = np.block([[_CORIOLIS, np.eye(3)], [-np.eye(3), np.zeros((3, 3))]])  # in positions and velocities


def far_monodromy(series: Series) -> tuple[Array, Array]:
    """For a stack of orbits, the monodromy at the far point, and the least error that explains its closure defect.

    At a close pass the matrix has huge entries that cancel in its traces, so it is taken far from both bodies.
    """
    states = series.far_point()[0]
    ends, matrices = propagator.transition(series.mu, states, series.period, _ORDER)
    return matrices, np.abs(ends - states).max(axis=1) / np.abs(matrices).max(axis=(1, 2))


def monodromy(series: Series) -> Array:
    """One orbit's monodromy at θ = 0, from the transitions between there and the far point."""
    state, time = series.far_point()
    back, on = propagator.transition(series.mu, np.array([state, state]), np.array([-time, series.period - time]))[1]
    return on @ _inverse(back)


def _inverse(matrix: Array) -> Array:
    """The inverse of a transition matrix, from the symplectic form that it keeps."""
    return np.linalg.solve(SYMPLECTIC_FORM, matrix.T @ SYMPLECTIC_FORM)


def pair_sums(matrices: Array, planar: bool) -> Sums:
    """s for both pairs (n, 2). For planar orbits the in-plane pair comes first, and otherwise the larger."""
    total = np.trace(matrices, axis1=1, axis2=2) - 2
    if planar:
        vertical = matrices[:, 2, 2] + matrices[:, 5, 5]
        return np.stack([total - vertical, vertical], axis=1).astype(complex)
    squares = np.einsum("nij,nji->n", matrices, matrices) + 2
    spread = np.sqrt((2 * squares - total**2).astype(complex)) * np.where(total < 0, -1, 1)
    return np.stack([total + spread, total - spread], axis=1) / 2


def multipliers(sums: Sums) -> Sums:
    """All six multipliers (..., 6), largest first."""
    spread = np.sqrt(sums**2 - 4)
    larger = np.where(np.abs(sums + spread) >= np.abs(sums - spread), sums + spread, sums - spread) / 2
    values = np.concatenate([larger, np.ones_like(larger), 1 / larger], axis=-1)
    return np.take_along_axis(values, np.argsort(-np.abs(values).round(12), axis=-1, kind="stable"), axis=-1)


def index(sums: Sums) -> Array:
    """(|λ| + 1/|λ|)/2 of the largest multiplier: half the major axis of the ellipse through s with foci ±2."""
    return np.maximum((np.abs(sums - 2) + np.abs(sums + 2)).max(axis=-1) / 4, 1.0)


def vertical_half_map(series: Series) -> Array:
    """For a stack of reversible planar orbits, the map (n, 2, 2) of (z, vz) from θ = 0 to θ = π.

    Each entry vanishes at one kind of bifurcation out of the plane. They stay measurable when μ is so
    small that s − 2, a product of two of them, is lost in rounding.
    """
    states, times = series.far_point()
    back, on = (
        propagator.transition(series.mu, states, durations)[1][:, 2::3, 2::3]
        for durations in (-times, series.period / 2 - times)
    )
    return on @ np.linalg.inv(back)


def eigendirection(series: Series, multiplier: float, times: Array) -> Array:
    """One orbit's Floquet vectors (n, 6) for a real multiplier at times in [0, T), with unit position parts.

    They are carried in the direction in which they grow, so that errors fade. At t = 0, each points along the vector
    that has been carried to it; the sign is continuous along the orbit.
    """
    state, time = series.far_point()
    direction = 1.0 if abs(multiplier) > 1 else -1.0
    durations = direction * np.append((direction * (times - time)) % series.period, series.period)
    matrices = propagator.transition(series.mu, np.tile(state, (len(durations), 1)), durations)[1]
    vector = np.linalg.svd(matrices[-1] - multiplier**direction * np.eye(6))[2][-1]
    wrapped = direction * (times - time) < 0
    vectors = matrices[:-1] @ vector * np.where(wrapped, np.sign(multiplier), 1.0)[:, None]
    return vectors / equations.distances(vectors)[1][:, None]
