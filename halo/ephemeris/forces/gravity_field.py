"""A body's gravity field beyond its point mass, in spherical harmonics.

The potential is the real part of Σ K V over degrees n and orders m, where K = (GM/R)(C − iS), and
V = (R/r)ⁿ⁺¹ P̄ₙₘ(sin φ) exp imλ is a fully normalised solid harmonic. A derivative of such a sum is another, one
degree higher (Cunningham, 1970). So the sums for the acceleration and its gradient are worked out once, and the kernel
only finds the harmonics, by a recurrence that has no singularity at the poles.
"""

import math
from typing import NamedTuple

import numpy as np

from halo.ephemeris.forces.point_masses import dot, offset
from halo.frames.chebyshev import Table, position
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper

_PAIRS = (
    (0, 0),
    (0, 1),
    (0, 2),
    (1, 1),
    (1, 2),
)  # of the gradient; the rest follow, since it is symmetric and traceless
_SUMS = 3 + len(_PAIRS)
_NEGLIGIBLE = (
    1e-13  # a degree whose (R/r)ⁿ is below this is lost in the rounding of the point mass, as C and S are small
)


class Harmonics(NamedTuple):
    """A field as the kernel reads it. It has no terms if `sums` is empty."""

    body: int
    radius_km: float
    first_link: int  # in the ephemeris table, of the three rows of the matrix from J2000 to its axes
    spin: float  # a further turn about z: its rate in rad/s, and its angle at time zero
    angle: float
    recurrence: Array  # [m, n]: the factors of the two lower degrees; on the diagonal, that of the lower order
    sums: Array  # [m, n, real or imaginary part of V, three accelerations and then _PAIRS]


def _differentiated(k: Array, axis: int) -> Array:
    """The coefficients [n, m] of R times a derivative of a sum. The last degree of `k` must be empty."""
    n, m = np.indices(k.shape)
    k = np.where(m <= n, np.where(m == 0, k.real, k), 0)
    m = np.minimum(m, n)
    ratio = (2 * n + 1) / (2 * n + 3)
    out = np.zeros_like(k)
    if axis == 2:
        out[1:] = -(k * np.sqrt(ratio * (n + m + 1) * (n - m + 1)))[:-1]
        return out
    raised = -k * np.sqrt(ratio * (n + m + 1) * (n + m + 2) * np.where(m == 0, 2, 1)) / 2
    lowered = k * np.sqrt(ratio * (n - m + 1) * (n - m + 2) * np.where(m == 1, 2, 1)) / 2
    out[1:, 1:] += raised[:-1, :-1] * (-1j if axis else 1)
    out[1:, :-1] += lowered[:-1, 1:] * (1j if axis else 1)
    return out


def tables(coefficients: Array, gm_km3_s2: float, radius_km: float) -> tuple[Array, Array]:
    """`recurrence` and `sums` for normalised C − iS, indexed [n, m]."""
    potential = np.pad(coefficients * (gm_km3_s2 / radius_km), (0, 2))
    first = [_differentiated(potential, axis) / radius_km for axis in range(3)]
    both = np.array([*first, *(_differentiated(first[i], j) / radius_km for i, j in _PAIRS)]).T
    m, n = np.indices(potential.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        one_below = np.sqrt((4 * n * n - 1) / (n * n - m * m))
        two_below = np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m)))
        diagonal = np.sqrt((2 * m + 1) / (2 * m) * np.where(m == 1, 2, 1))
    recurrence = np.stack([np.where(n == m, diagonal, one_below), two_below], axis=-1)
    recurrence[~np.isfinite(recurrence)] = 0.0
    return recurrence, np.stack([both.real, -both.imag], axis=2).copy(order="C")


def no_tables() -> tuple[Array, Array]:
    """Those of a point mass."""
    return np.empty((0, 0, 2)), np.empty((0, 0, 2, _SUMS))


@helper
def add(field: Harmonics, ephemeris: Table, t: float, places: Array, values: Array, pull: Array) -> None:
    """The field's pull, less the point mass's."""
    x_axis = position(ephemeris, field.first_link, t)
    y_axis = position(ephemeris, field.first_link + 1, t)
    z_axis = position(ephemeris, field.first_link + 2, t)
    if field.spin:
        cos = math.cos(field.angle + field.spin * t)
        sin = math.sin(field.angle + field.spin * t)
        x_axis, y_axis = (
            (cos * x_axis[0] + sin * y_axis[0], cos * x_axis[1] + sin * y_axis[1], cos * x_axis[2] + sin * y_axis[2]),
            (cos * y_axis[0] - sin * x_axis[0], cos * y_axis[1] - sin * x_axis[1], cos * y_axis[2] - sin * x_axis[2]),
        )
    r = offset(values, places, field.body)
    scale = field.radius_km / dot(r, r)
    x = scale * dot(x_axis, r)
    y = scale * dot(y_axis, r)
    z = scale * dot(z_axis, r)
    square = scale * field.radius_km  # (R/r)²
    degrees = len(field.sums)
    if degrees > 8 and square < 0.9:
        degrees = min(degrees, 3 + int(2.0 * math.log(_NEGLIGIBLE) / math.log(square)))

    ax = ay = az = xx = xy = xz = yy = yz = 0.0
    sectoral_real = math.sqrt(square)
    sectoral_imaginary = 0.0
    for m in range(degrees):
        if m:
            factor = field.recurrence[m, m, 0]
            sectoral_real, sectoral_imaginary = (
                factor * (x * sectoral_real - y * sectoral_imaginary),
                factor * (x * sectoral_imaginary + y * sectoral_real),
            )
        legendre = 1.0  # V over the sectoral harmonic of its order
        before = 0.0
        for n in range(m, degrees):
            if n > m:
                lower = field.recurrence[m, n, 0] * z * legendre - field.recurrence[m, n, 1] * square * before
                before = legendre
                legendre = lower
            real = legendre * sectoral_real
            imaginary = legendre * sectoral_imaginary
            ax += field.sums[m, n, 0, 0] * real + field.sums[m, n, 1, 0] * imaginary
            ay += field.sums[m, n, 0, 1] * real + field.sums[m, n, 1, 1] * imaginary
            az += field.sums[m, n, 0, 2] * real + field.sums[m, n, 1, 2] * imaginary
            if len(values) > 6:
                xx += field.sums[m, n, 0, 3] * real + field.sums[m, n, 1, 3] * imaginary
                xy += field.sums[m, n, 0, 4] * real + field.sums[m, n, 1, 4] * imaginary
                xz += field.sums[m, n, 0, 5] * real + field.sums[m, n, 1, 5] * imaginary
                yy += field.sums[m, n, 0, 6] * real + field.sums[m, n, 1, 6] * imaginary
                yz += field.sums[m, n, 0, 7] * real + field.sums[m, n, 1, 7] * imaginary

    for i in range(3):
        column = (x_axis[i], y_axis[i], z_axis[i])
        pull[0, i] += dot(column, (ax, ay, az))
        if len(values) > 6:
            turned = (dot(column, (xx, xy, xz)), dot(column, (xy, yy, yz)), dot(column, (xz, yz, -xx - yy)))
            for j in range(3):
                pull[1 + i, j] += dot(turned, (x_axis[j], y_axis[j], z_axis[j]))
