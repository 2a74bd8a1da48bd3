"""Which forces the steps of flight data show: the solar pressure, and the better of two sets of the others.

Both act on the defects almost linearly. So each is found by regression, on the coarsest steps of a search, in which
lacking forces stand out most from the noise. The search is then made again under what was found.
"""

from collections.abc import Sequence

import numpy as np

from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.noise import solved
from halo.flight_data.search import Level, Search, search
from halo.flight_data.steps import Steps
from halo.frames.samples import Samples
from halo.numerics.arrays import Array

USUAL_PRESSURE_M2_KG = 0.02
MOST_PRESSURE_M2_KG = 100.0  # a large solar sail's
# Above ten times the usual, a pressure must explain most of the defects: errors of other kinds can mimic a little.
_PLAUSIBLE_M2_KG = 10 * USUAL_PRESSURE_M2_KG
_MOST_LEFT = 0.25
_SIGNIFICANT = 4.0  # standard errors
_SMALL_CHANGE = 0.02  # of the pressure: it would not change what a search finds
_MOST_SEARCHES = 4
_REWEIGHTINGS = 4
_FEWEST_DEFECTS = 4


def _regression(level: Level, patterns: Sequence[Array]) -> tuple[Array, Array, float]:
    """How much of each pattern the sound defects hold, the standard errors, and the share of their χ² that is left."""
    columns = np.stack([*patterns, level.steps.defects], axis=2)
    kept = level.sound & np.isfinite(columns).all(axis=(1, 2))
    if kept.sum() < _FEWEST_DEFECTS:
        return np.zeros(len(patterns)), np.full(len(patterns), np.inf), 1.0
    products = columns[kept].swapaxes(1, 2) @ solved(level.noise.covariances[kept], columns[kept])

    # Cauchy's weights keep jumps that were too small to flag from pulling the result.
    weights = np.ones(len(products))
    for _ in range(_REWEIGHTINGS):
        normal = np.tensordot(weights, products, 1)
        inverse = np.linalg.pinv(normal[:-1, :-1], rcond=0.0)
        amounts = inverse @ normal[:-1, -1]
        squares = (products @ np.append(-amounts, 1) @ np.append(-amounts, 1)).clip(np.finfo(float).tiny ** 0.5)
        weights = 1 / (1 + squares / np.median(squares) / _SIGNIFICANT)
    errors = np.sqrt(np.diag(inverse).clip(0) * np.median(squares) / columns.shape[1])
    return amounts, errors, float(np.median(squares) / np.median(products[:, -1, -1]).clip(squares.min()))


def _better(level: Level, other: EphemerisModel | None, fit_pressure: bool) -> EphemerisModel:
    """The level's own dynamics, with whatever changes its defects call for."""
    steps = level.steps
    dynamics = steps.dynamics
    pressure = dynamics.physics.solar_pressure_m2_kg
    tried = [other.with_pressure(pressure)] if other else []
    if fit_pressure:
        tried.append(dynamics.with_pressure(pressure + USUAL_PRESSURE_M2_KG))
    patterns = [steps.defects_of(steps.ends_under(model) - steps.ends) for model in tried]

    # The other forces are taken if the data lie nearer to them. Either way the pressure is then fitted by itself.
    if other:
        amounts, errors, _ = _regression(level, patterns)
        if amounts[0] > max(0.5, _SIGNIFICANT * errors[0]):
            return tried[0]
    if fit_pressure:
        (amount,), (error,), left = _regression(level, patterns[-1:])
        fitted = min(max(pressure + amount * USUAL_PRESSURE_M2_KG, 0.0), MOST_PRESSURE_M2_KG)
        if abs(amount) > _SIGNIFICANT * error and (fitted < _PLAUSIBLE_M2_KG or left < _MOST_LEFT):
            return dynamics.with_pressure(float(fitted))
    return dynamics


def search_with_best_forces(
    data: Samples, models: Sequence[EphemerisModel], fit_pressure: bool, least_km_s: float
) -> tuple[Search, EphemerisModel]:
    """A search, and the dynamics that suit the data: those of the first model, unless the data show the second's."""
    dynamics = models[0]
    other = models[1] if len(models) > 1 else None
    for _ in range(_MOST_SEARCHES):
        found = search(Steps(data, dynamics), least_km_s)
        if other is None and not fit_pressure:
            break
        used, dynamics = dynamics.physics, _better(found.coarsest, other, fit_pressure)
        change = abs(dynamics.physics.solar_pressure_m2_kg - used.solar_pressure_m2_kg)
        if dynamics.physics.forces != used.forces:
            other = None
        elif change <= _SMALL_CHANGE * used.solar_pressure_m2_kg:
            break
    return found, dynamics
