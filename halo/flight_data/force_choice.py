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
_LEAST_LEANING = 0.15  # normal points absorb most of a lacking force, so even the true model may show no more
_SIGNIFICANT = 4.0  # standard errors
_SMALL_CHANGE = 0.002  # of the pressure: it would not change what a search finds
_MOST_SEARCHES = 3  # the pressure acts almost linearly, so the second nearly always confirms the first
_REWEIGHTINGS = 4  # enough for the weights to settle
_FEWEST_DEFECTS = 4  # for two unknowns, and a median that one jump does not decide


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


def _pushed(dynamics: EphemerisModel) -> EphemerisModel:
    return dynamics.with_pressure(dynamics.physics.solar_pressure_m2_kg + USUAL_PRESSURE_M2_KG)


def _push_km_s2(steps: Steps, pressure_m2_kg: float) -> float:
    """The acceleration by some solar pressure, at the sunniest of the rows."""
    states = np.nan_to_num(steps.states)
    pushed, free = (steps.dynamics.with_pressure(each).rates(steps.seconds, states) for each in (pressure_m2_kg, 0.0))
    return float(np.nan_to_num(np.linalg.norm(pushed - free, axis=1)).max())


def _leaning(found: Search, other: EphemerisModel, fit_pressure: bool) -> float:
    """How far a search's data lie from its forces towards some others, as a share of the way; zero if unclear."""
    models = [other] + [_pushed(found.finest.steps.dynamics)] * fit_pressure
    shares = [0.0]

    # A small difference shows in normal points. A large one spoils those, and is plainer in the single steps.
    for level in [found.finest] + [found.coarsest] * (found.coarsest is not found.finest):
        amounts, errors, _ = _regression(level, _patterns(level, models))
        if amounts[0] > _SIGNIFICANT * errors[0]:
            shares.append(float(amounts[0]))
    return max(shares)


def _pressure(level: Level) -> tuple[float, float]:
    """That which a level's defects call for, and its error."""
    dynamics = level.steps.dynamics
    used = dynamics.physics.solar_pressure_m2_kg
    (pattern,) = _patterns(level, [_pushed(dynamics)])
    (amount,), (error,), left = _regression(level, [pattern])
    fitted, error = max(used + amount * USUAL_PRESSURE_M2_KG, 0.0), error * USUAL_PRESSURE_M2_KG

    # It is taken if it stands clear of its error. One beyond the usual must explain the defects, and be more than the
    # gravity fields could mimic.
    plausible = fitted < max(_PLAUSIBLE_M2_KG, 2 * used) or (
        fitted < MOST_PRESSURE_M2_KG
        and left < _MOST_LEFT
        and np.nanmedian(np.abs(amount * pattern[:, -3:]))
        > _ABOVE_FIELDS * np.median(np.abs(field_effects(level.steps)[:, -3:]))
    )
    if plausible and fitted > _SIGNIFICANT * error:
        return float(fitted), float(error)
    return used, min(float(np.hypot(fitted - used, error)), USUAL_PRESSURE_M2_KG)


def search_with_best_forces(
    data: Samples, models: Sequence[EphemerisModel], fit_pressure: bool, least_km_s: float
) -> tuple[Search, EphemerisModel]:
    """A search, and the dynamics that suit the data: those of the first model, unless the data show the second's."""
    dynamics = models[0]
    found = search(Steps(data, dynamics), least_km_s)

    # If the data lean towards the other forces, try those, and keep them unless the data lean back.
    if len(models) > 1 and (leaning := _leaning(found, models[1], fit_pressure)) > _LEAST_LEANING:
        other = search(Steps(data, models[1]), least_km_s)
        if _leaning(other, dynamics, fit_pressure) < min(leaning / 2, _LEAST_LEANING):
            found, dynamics = other, models[1]
    if not fit_pressure:
        return found, dynamics

    # Fit the pressure and search under it, until that changes no more than its error.
    for searches in range(1, _MOST_SEARCHES + 1):
        used = dynamics.physics.solar_pressure_m2_kg
        pressure, error = _pressure(found.coarsest)
        dynamics = dynamics.with_pressure(pressure) if pressure != used else dynamics
        if abs(pressure - used) <= max(error, _SMALL_CHANGE * used) or searches == _MOST_SEARCHES:
            break
        found = search(Steps(data, dynamics), least_km_s)
    doubt_m2_kg = float(np.hypot(pressure - used, error))
    return found._replace(doubt_km_s2=_push_km_s2(found.finest.steps, doubt_m2_kg)), dynamics
