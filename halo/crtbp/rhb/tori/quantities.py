"""What a family of tori may hold, or be searched for. Each function gives the value at a point, and its gradient."""

import numpy as np

from halo.crtbp import equations
from halo.crtbp.rhb.recast import OF_R2, OF_RHO, OF_X, OF_Y, OF_Z
from halo.crtbp.rhb.tori.collocation import KAPPA, ROTATION, TorusCurve
from halo.crtbp.rhb.tori.grid import derivative_factors
from halo.crtbp.rhb.tori.terms import Terms
from halo.crtbp.series import fourier
from halo.numerics.arrays import Array, last_unit_vector
from halo.numerics.peaks import greatest_norm

_FAR_ANGLES = fourier.angles(8)  # among so many points, one is always well clear of the close passes


def rotation_number(curve: TorusCurve, u: Array) -> tuple[float, Array]:
    """ν."""
    return float(u[ROTATION]), last_unit_vector(len(u))


def period(curve: TorusCurve, u: Array) -> tuple[float, Array]:
    """2π κ mean(r₁ r₂), by Parseval's theorem."""
    box = curve.terms.box(u)
    constant = (0, curve.terms.first)
    box[(*constant, OF_RHO)] += 1.0
    by_box = np.zeros_like(box)  # the mean's gradient
    by_box[..., OF_RHO] = box[..., OF_R2] / 2
    by_box[..., OF_R2] = box[..., OF_RHO] / 2
    by_box[constant] *= 2
    mean = float((by_box[..., OF_R2].conj() * box[..., OF_R2]).real.sum())
    gradient = np.append(u[KAPPA] * curve.terms.vector(by_box), [mean, 0.0])
    return fourier.TURN * u[KAPPA] * mean, fourier.TURN * gradient


def _waves(terms: Terms, first: float, second: float) -> Array:
    return np.exp(1j * (terms.k1 * first + terms.k2 * second))


def jacobi(curve: TorusCurve, u: Array) -> tuple[float, Array]:
    """The Jacobi constant, at a point far from both bodies."""
    terms = curve.terms
    box = terms.box(u)
    centre_line = (np.exp(1j * np.outer(_FAR_ANGLES, terms.k1)) @ box[0]).real
    waves = _waves(terms, _FAR_ANGLES[np.argmax((1 + centre_line[:, OF_RHO]) * centre_line[:, OF_R2])], 0.0)
    slopes = waves * derivative_factors(terms, u[ROTATION])[1]
    values, rates, across = (np.tensordot(factor, box).real for factor in (waves, slopes, 1j * terms.k2 * waves))
    r1 = 1 + values[OF_RHO]
    r2 = values[OF_R2]
    clock = u[KAPPA] * r1 * r2
    velocity = rates[:3] / clock
    twice_energy = 2 * velocity @ velocity

    by_position = 2 * equations.flow(curve.mu, np.append(values[:3], np.zeros(3)))[3:]
    by_values = np.append(by_position, [twice_energy / r1, twice_energy / r2])
    by_rates = np.append(-2 * velocity / clock, [0.0, 0.0])
    by_box = waves.conj()[..., None] * by_values + slopes.conj()[..., None] * by_rates
    gradient = np.append(terms.vector(by_box), [twice_energy / u[KAPPA], by_rates @ across])
    return float(equations.jacobi(curve.mu, np.append(values[:3], velocity))), gradient


def _greatest(curve: TorusCurve, u: Array, axes: list[int], first_row: int = 0) -> tuple[float, Array]:
    """The greatest length of some axes' terms from one k₂ on. The peak's own movement is of second order."""
    terms = curve.terms
    box = terms.box(u)
    box[:first_row] = 0.0
    peak = greatest_norm(terms.harmonics(), box[terms.mask][:, axes])
    waves = _waves(terms, *peak.angles)
    direction = np.tensordot(waves, box[..., axes]).real / (peak.value or 1.0)
    by_box = np.zeros_like(box)
    by_box[first_row:, :, axes] = waves[first_row:, :, None].conj() * direction
    return peak.value, np.append(terms.vector(by_box), [0.0, 0.0])


def width(curve: TorusCurve, u: Array) -> tuple[float, Array]:
    """The greatest distance from the centre line."""
    return _greatest(curve, u, [OF_X, OF_Y, OF_Z], first_row=1)


def ay(curve: TorusCurve, u: Array) -> tuple[float, Array]:
    """The greatest |y|."""
    return _greatest(curve, u, [OF_Y])


def az(curve: TorusCurve, u: Array) -> tuple[float, Array]:
    """The greatest |z|."""
    return _greatest(curve, u, [OF_Z])
