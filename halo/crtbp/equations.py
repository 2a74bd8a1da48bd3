"""The equations of motion, their integral and their equilibria."""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from halo.numerics.arrays import Array

PRIMARY = np.array([-1.0, 0.0, 0.0])


def barycentric(mu: float, states: Array) -> Array:
    """States or positions about the barycentre, from ones about the smaller body."""
    moved = np.array(states, dtype=float)
    moved[..., 0] += 1 - mu
    return moved


def centred(mu: float, states: Array) -> Array:
    """States or positions about the smaller body, from ones about the barycentre."""
    moved = np.array(states, dtype=float)
    moved[..., 0] = (moved[..., 0] - 1) + mu
    return moved


def distances(states: Array) -> tuple[Array, Array]:
    """r₁ and r₂."""
    x = states[..., 0]
    across = states[..., 1] ** 2 + states[..., 2] ** 2
    return np.sqrt((x + 1) ** 2 + across), np.sqrt(x**2 + across)


def flow(mu: float, states: Array) -> Array:
    """The time derivative of states (..., 6)."""
    q = states[..., :3]
    v = states[..., 3:]
    r1, r2 = (r[..., None] for r in distances(states))
    acceleration = -(1 - mu) * (q - PRIMARY) / r1**3 - mu * q / r2**3
    acceleration[..., 0] += q[..., 0] + 1 - mu + 2 * v[..., 1]
    acceleration[..., 1] += q[..., 1] - 2 * v[..., 0]
    return np.concatenate([v, acceleration], axis=-1)


def jacobi(mu: float, states: Array) -> Array:
    """The Jacobi constant of states (..., 6), with no μ(1 − μ) term."""
    r1, r2 = distances(states)
    spin = (states[..., 0] + 1 - mu) ** 2 + states[..., 1] ** 2
    return spin + 2 * (1 - mu) / r1 + 2 * mu / r2 - (states[..., 3:] ** 2).sum(axis=-1)


@lru_cache(maxsize=256)
def gamma(mu: float, point: int) -> float:
    """The distance of L1 or L2 from the smaller body, or of L3 from the larger: a root of Euler's quintic."""
    side = -1 if point == 1 else 1
    mass = 1 - mu if point == 3 else mu
    quintic = [1, side * (3 - mass), 3 - 2 * mass, -mass, -2 * side * mass, -mass]
    top = min(2 * mass ** (1 / 3), 1.0 if point == 1 else 2.0)
    return brentq(lambda g: np.polyval(quintic, g), 0.0, top, xtol=1e-300, rtol=1e-15)


def hill_radius(mu: float) -> float:
    """The reach of the smaller body: about its distance from L1 and L2."""
    return float(np.cbrt(mu / 3))


def libration_point(mu: float, point: int) -> Array:
    """The position of L1 to L5."""
    if point > 3:
        return np.array([-0.5, 0.75**0.5 if point == 4 else -(0.75**0.5), 0.0])
    return np.array([(-gamma(mu, 1), gamma(mu, 2), -1 - gamma(mu, 3))[point - 1], 0.0, 0.0])


def hessian(mu: float, position: Array) -> Array:
    """The second derivatives of the effective potential."""
    total = np.diag([1.0, 1.0, 0.0])
    for mass, offset in ((1 - mu, position - PRIMARY), (mu, position)):
        r = np.linalg.norm(offset)
        total += mass * (3 * np.outer(offset, offset) / r**5 - np.eye(3) / r**3)
    return total
