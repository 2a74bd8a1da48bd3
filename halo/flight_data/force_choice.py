"""Which forces the steps of flight data show: the solar pressure, and the better of two sets of the others.

Both act on the defects almost linearly. So each is found by regression, on the coarsest steps of a search, in which
lacking forces stand out most from the noise. The search is then made again under what was found.
"""

from collections.abc import Sequence

import numpy as np

from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.noise import field_effects, solved
from halo.flight_data.search import Level, Search, search
from halo.flight_data.steps import Steps
from halo.frames.samples import Samples
from halo.numerics.arrays import Array

USUAL_PRESSURE_M2_KG = 0.02
MOST_PRESSURE_M2_KG = 100.0  # a large solar sail's
# Above ten times the usual, a pressure must explain most of the defects: errors of other kinds can mimic a little.
_PLAUSIBLE_M2_KG = 10 * USUAL_PRESSURE_M2_KG
_MOST_LEFT = 0.25
_ABOVE_FIELDS = 10.0  # times what the built-in fields do; the rest of a field can do as much as they
_SIGNIFICANT = 4.0  # standard errors
_SMALL_CHANGE = 0.002  # of the pressure: it would not change what a search finds
_KM_S2_PER_M2_KG = 4.6e-9  # what sunlight does near the Earth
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


def _patterns(level: Level, models: Sequence[EphemerisModel]) -> list[Array]:
    """The defects that data would have if they followed each of some other models."""
    steps = level.steps
    return [steps.defects_of(steps.ends_under(model) - steps.ends) for model in models]


def _better(found: Search, other: EphemerisModel | None, fit_pressure: bool) -> tuple[EphemerisModel, float]:
    """The search's own dynamics, with whatever changes its defects call for; and the error of its pressure."""
    dynamics = found.finest.steps.dynamics
    pressure = dynamics.physics.solar_pressure_m2_kg
    pushed = [dynamics.with_pressure(pressure + USUAL_PRESSURE_M2_KG)] if fit_pressure else []

    # The other forces are taken if the data lie nearer to them. A large difference is plainest in the single steps,
    # since it spoils normal points.
    if other:
        other = other.with_pressure(pressure)
        for level in [found.finest] + [found.coarsest] * (found.coarsest is not found.finest):
            amounts, errors, left = _regression(level, _patterns(level, [other, *pushed]))
            if amounts[0] > max(0.5, _SIGNIFICANT * errors[0]) and (level is found.coarsest or left < _MOST_LEFT):
                return other, 0.0
    if not fit_pressure:
        return dynamics, 0.0

    # A pressure is taken if it stands clear of its error. One beyond the usual must explain the defects, and be more
    # than the gravity fields could mimic.
    level = found.coarsest
    (pattern,) = _patterns(level, pushed)
    (amount,), (error,), left = _regression(level, [pattern])
    fitted, error = max(pressure + amount * USUAL_PRESSURE_M2_KG, 0.0), error * USUAL_PRESSURE_M2_KG
    plausible = fitted < max(_PLAUSIBLE_M2_KG, 2 * pressure) or (
        fitted < MOST_PRESSURE_M2_KG
        and left < _MOST_LEFT
        and np.nanmedian(np.abs(amount * pattern[:, -3:])) > _ABOVE_FIELDS * np.median(np.abs(field_effects(level.steps)[:, -3:]))
    )
    if plausible and fitted > _SIGNIFICANT * error:
        return dynamics.with_pressure(float(fitted)), error
    return dynamics, min(float(np.hypot(fitted - pressure, error)), USUAL_PRESSURE_M2_KG)


def search_with_best_forces(
    data: Samples, models: Sequence[EphemerisModel], fit_pressure: bool, least_km_s: float
) -> tuple[Search, EphemerisModel]:
    """A search, and the dynamics that suit the data: those of the first model, unless the data show the second's."""
    dynamics = models[0]
    other = models[1] if len(models) > 1 else None
    doubt = 0.0
    for _ in range(_MOST_SEARCHES):
        found = search(Steps(data, dynamics), least_km_s)
        if other is None and not fit_pressure:
            break
        used = dynamics.physics
        dynamics, error = _better(found, other, fit_pressure)
        change = abs(dynamics.physics.solar_pressure_m2_kg - used.solar_pressure_m2_kg)
        doubt = float(np.hypot(change, error))
        if dynamics.physics.forces != used.forces:
            other = None
        elif change <= max(error, _SMALL_CHANGE * used.solar_pressure_m2_kg):
            break
    return found._replace(doubt_km_s2=doubt * _KM_S2_PER_M2_KG), dynamics
