"""How far a polynomial through the samples of data may err in each step, and where the dynamics might do better."""

import numpy as np
from scipy.ndimage import median_filter

from halo.flight_data.environment import Environment, Situation
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.numerics.interpolation import step_errors

EXACT_KM = 1e-3  # a polynomial that is surely this good is not worth bettering
CAUTION = 20.0  # times a polynomial's next term: its error in noisy data, or across a typical burn

# Positions a revolution apart can look smooth. A Kepler orbit turns by at least this in one, at its slowest rate.
_ALIASED_ANGLE = 2.0
_FASTEST_RATE = 1.3e-3  # rad/s: that of an orbit which skims the Earth, the densest of the bodies

# Data that run along a straight line are no orbit. Positions that creep along one, a revolution apart, bend more.
_STRAIGHT = 1e-6  # of the bend that gravity would give
_STRAIGHT_ANGLE = 1e-3  # radians, over all the steps
_LEAST_RUN = 0.01  # of the distance from the nearest body

# Steps this short leave a polynomial no error but the data's noise, and burns are rare among them.
_DENSE_ANGLE = 0.1
DENSE_S = 900.0
_STEPS_FOR_NOISE = 51  # so that a few burns do not spoil half of them
_OUTLIER = 5.0  # times the median error of those steps; noise does not get there

NOISE_SIGMAS = 5.0  # the length of a vector of normal noise is larger once in 65,000 times
_TERM_BY_SIGMA = {3: 0.21, 6: 0.084}  # the median next term that white noise gives Lagrange's rule, and Hermite's
_LEAST_SCATTER = 0.1  # of that median: the least by which noise makes the terms of steps two apart differ, as a rule
_NOISE_NEIGHBOURS = 31  # steps; their terms share rows, so the median of fewer is poor


def polynomial_errors(data: Samples, environment: Environment) -> Array:
    """A cautious estimate, in km, for each step of some rows that are taken to be smooth."""
    seconds, states = data.instants.seconds, data.states
    errors = CAUTION * step_errors(seconds, states)
    spans = np.diff(seconds)
    if states.shape[1] == 6 or len(seconds) < 2 or (len(seconds) > 2 and spans.max() * _FASTEST_RATE < _ALIASED_ANGLE):
        return errors

    # Two positions show nothing of the path between them, so gravity says how far it may bend from their line.
    there = environment.at(seconds, states)
    if len(seconds) == 2:
        errors = there.gravity_km_s2.max() * spans**2 / 8
    elif _is_straight(spans, states, there):
        return errors

    # Nor can positions show a whole revolution between them, as the daily ones of a geostationary orbit do not.
    return np.where(may_wind(spans, there), np.maximum(errors, 2 * there.size_km[1:]), errors)


def _is_straight(spans: Array, positions: Array, there: Situation) -> bool:
    velocities = np.diff(positions, axis=0) / spans[:, None]
    bends = np.linalg.norm(np.diff(velocities, axis=0), axis=1)
    acting_s = spans[1:] / np.maximum(spans[1:] * there.rates[1:-1], 1.0)  # beyond a radian, gravity turns back
    return bool(
        (bends < _STRAIGHT * there.gravity_km_s2[1:-1] * acting_s).all()
        and bends.sum() < _STRAIGHT_ANGLE * np.linalg.norm(velocities[0])
        and np.linalg.norm(positions[-1] - positions[0]) > _LEAST_RUN * there.size_km.min()
    )


def may_wind(spans: Array, there: Situation) -> Array:
    """Whether each step between some positions may hold a revolution. Only one that stays on the ground cannot."""
    slower, faster = np.sort([there.rates[1:], there.rates[:-1]], axis=0)
    return spans * np.where(slower > 0, slower, faster) > _ALIASED_ANGLE


def with_noise(errors_km: Array, width: int) -> Array:
    """Some `polynomial_errors` of rows with so many columns, each with the noise that those near it may show.

    In noisy data one step's term may be small by chance, while its rows are as far off as any.
    """
    # The terms of a smooth path may be as large, but they do not scatter from step to step.
    scatter = np.abs(errors_km - np.roll(errors_km, 2))
    usual, scatter = (median_filter(each, _NOISE_NEIGHBOURS, mode="mirror") for each in (errors_km, scatter))
    sigmas = np.minimum(usual, scatter / _LEAST_SCATTER) / CAUTION / _TERM_BY_SIGMA[width]
    return np.where(errors_km > EXACT_KM, np.hypot(errors_km, NOISE_SIGMAS * sigmas), errors_km)


def rough_steps(data: Samples, errors_km: Array, environment: Environment) -> Array:
    """Whether each step's polynomial is not exact, in free flight, for a cause other than noise."""
    rough = errors_km > EXACT_KM
    steps = np.flatnonzero(rough)
    if not len(steps) or data.states.shape == (2, 3):
        return np.zeros(len(rough), dtype=bool)
    seconds = data.instants.seconds
    first, last = (environment.at(seconds[rows], data.states[rows]) for rows in (steps, steps + 1))
    rough[steps] = ~(first.grounded | last.grounded)

    # Among dense steps, only an error that stands out from those near it is more than noise.
    spans = np.diff(seconds)[steps]
    dense = steps[(spans <= DENSE_S) & (spans * np.maximum(first.rates, last.rates) < _DENSE_ANGLE)]
    if len(dense) >= _STEPS_FOR_NOISE:
        usual_km = median_filter(errors_km, _STEPS_FOR_NOISE, mode="mirror")
        rough[dense] &= errors_km[dense] > _OUTLIER * usual_km[dense]
    return rough & bool(rough.any() and environment.models)
