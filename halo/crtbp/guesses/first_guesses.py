"""First guesses from theory. Each function gives two neighbours, which show the way along the family."""

import math

import numpy as np

from halo.crtbp import equations
from halo.crtbp.guesses import richardson
from halo.crtbp.series import fourier
from halo.crtbp.series.periodic import Series, analyse, regularised
from halo.crtbp.series.resolution import FEWEST_HARMONICS
from halo.crtbp.series.symmetry import COS, SIN, Symmetry
from halo.numerics.arrays import Array

Pair = tuple[Series, Series]
_SEED_AMPLITUDE = (
    1e-6  # the amplitude at which a family is first solved, relative to its distance from the smaller body
)
_NEIGHBOUR = 1.01  # the second guess is this many times as large as the first
_CIRCLE_RADIUS = 0.01  # in units of the cube root of μ: so deep in Hill's sphere that Kepler's problem holds
_HALO_HARMONICS = 20  # enough for any halo beside its branch point
_ELLIPSE_HARMONICS = 12  # for each turn of an ellipse or of the frame
_ELLIPSE_SAMPLES = 32  # likewise, and over twice as many, so that none is aliased
ROUTH = (1 - math.sqrt(23 / 27)) / 2  # above this mass ratio, L4 and L5 have no planar oscillations


def _oscillation(mu: float, centre: Array, mode: Array, frequency: float, symmetry: Symmetry) -> Pair:
    """centre + ε Re(mode exp(iθ)), at two small amplitudes."""
    pair = []
    for amplitude in (_SEED_AMPLITUDE, _NEIGHBOUR * _SEED_AMPLITUDE):
        terms = np.zeros((4, 2, 2))
        terms[:3, COS, 0] = centre
        terms[3, COS, 0] = 1 / frequency
        terms[:3, :, 1] = np.array([mode.real, -mode.imag]).T * amplitude * np.linalg.norm(centre)
        pair.append(regularised(Series(mu, terms, symmetry), FEWEST_HARMONICS))
    return pair[0], pair[1]


def planar_mode(mu: float, point: int, slow: bool = False) -> Pair:
    """The linear oscillation in the plane; at L4 and L5, the faster or the slower of two."""
    centre = equations.libration_point(mu, point)
    (xx, xy, _), (_, yy, _), _ = equations.hessian(mu, centre)
    middle = (4 - xx - yy) / 2
    product = 27 * mu * (1 - mu) / 4 if point > 3 else xx * yy
    fast = middle + math.sqrt(middle**2 - product)
    frequency = math.sqrt(product / fast if slow else fast)
    mode = np.array([1.0, -(frequency**2 + xx) / (xy + 2j * frequency), 0.0])
    mode *= (1 if point == 2 else -1) / np.linalg.norm(mode)  # start on the side away from the smaller body
    return _oscillation(mu, centre, mode, frequency, Symmetry.FLAT if point > 3 else Symmetry.PLANAR)


def vertical_mode(mu: float, point: int) -> Pair:
    """The linear oscillation across the plane."""
    centre = equations.libration_point(mu, point)
    frequency = math.sqrt(-equations.hessian(mu, centre)[2, 2])
    symmetry = Symmetry.HALF_WAVE if point > 3 else Symmetry.DOUBLE
    return _oscillation(mu, centre, np.array([0, 0, -1j]), frequency, symmetry)


def small_halo(mu: float, point: int) -> Pair | None:
    """Richardson's northern halo, barely out of the plane."""
    theory = richardson.halo(mu, point, _SEED_AMPLITUDE * equations.gamma(mu, point))
    if theory is None:
        return None
    guess = regularised(theory, _HALO_HARMONICS)
    return guess, guess.scaled(z=_NEIGHBOUR)


def small_circle(mu: float, retrograde: bool) -> Pair:
    """A Kepler circle about the smaller body. A retrograde one starts between the bodies, a direct one beyond."""
    pair = []
    for share in (_CIRCLE_RADIUS, _NEIGHBOUR * _CIRCLE_RADIUS):
        radius = share * mu ** (1 / 3)
        terms = np.zeros((4, 2, 2))
        terms[0, COS, 1] = -radius if retrograde else radius
        terms[1, SIN, 1] = radius
        terms[3, COS, 0] = 1 / (share**-1.5 + (1 if retrograde else -1))
        pair.append(regularised(Series(mu, terms, Symmetry.PLANAR), FEWEST_HARMONICS))
    return pair[0], pair[1]


def kepler_ellipse(mu: float, p: int, q: int, eccentricity: float, opposition: bool = False) -> Series:
    """A direct ellipse about the larger body that makes p turns while the bodies make q, in its anomaly.

    It starts at periapsis, or at apoapsis if the eccentricity is negative; on the smaller body's side, or opposite.
    """
    axis = (1 - mu) ** (1 / 3) * (q / p) ** (2 / 3)
    anomaly = p * fourier.angles(_ELLIPSE_SAMPLES * (p + q))
    time = q / p * (anomaly - eccentricity * np.sin(anomaly))
    inertial = np.cos(anomaly) - eccentricity + 1j * math.sqrt(1 - eccentricity**2) * np.sin(anomaly)
    place = (-axis if opposition else axis) * inertial * np.exp(-1j * time) - 1
    samples = np.array([place.real, place.imag, 0 * time, q * (1 - eccentricity * np.cos(anomaly))])
    return Series(mu, analyse(samples, _ELLIPSE_HARMONICS * (p + q)), Symmetry.PLANAR)
