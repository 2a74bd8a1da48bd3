"""What `fit_ballistic` and `fit_burns` share: their forces, the fit of solar pressure, and the checks of a result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from halo import checks
from halo.bodies import titled
from halo.engine.dynamics import Gaps, Legs
from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import physics_of, warn_of_point_masses
from halo.errors import ImpactError, InputError, warn
from halo.flight_data.force_choice import MOST_PRESSURE_M2_KG
from halo.flight_data.ground import ENTRY, LANDING, LAUNCH
from halo.flight_data.survey import NOT_BALLISTIC, OUTLIER, SPLICE, TOO_SPARSE, LeftOut, Survey
from halo.frames.samples import SAME_INSTANT, Samples
from halo.mission.fitting.residuals import Comparison, verified_fit
from halo.numerics.arrays import Array

Pressure = float | Literal["fit"]

# The residuals are nearly linear in solar pressure, so it is fitted by the secant method from two usual values.
_FIRST_PRESSURES_M2_KG = (0.01, 0.03)
_PRESSURE_ITERATIONS = 8  # two or three are usual
_PRESSURE_TOLERANCE_M2_KG = 2e-5

_SHOWN = 5  # stretches that a warning lists
_MEANINGS = {
    LAUNCH: "the launch",
    ENTRY: "the entry into the atmosphere",
    LANDING: "the descent and landing",
    TOO_SPARSE: "too sparse to fit",
    NOT_BALLISTIC: "not ballistic, as within a burn that is under way",
    OUTLIER: "outliers, which lie on neither coast beside them",
    SPLICE: "a coast that was continued into a burn, as far as a splice",
}


class Fit(NamedTuple):
    """A trajectory that was fitted under some dynamics: its stretches of legs, and its samples at the data's epochs."""

    dynamics: EphemerisModel
    stretches: list[Legs]
    samples: Samples
    settled: bool


def dynamics_of(samples: Samples, forces: Any, solar_pressure_m2_kg: Any) -> EphemerisModel:
    """From a user's arguments. A pressure that is to be fitted starts at a usual value."""
    if isinstance(solar_pressure_m2_kg, str):
        checks.choice("solar_pressure_m2_kg", solar_pressure_m2_kg, ["fit"])
        solar_pressure_m2_kg = _FIRST_PRESSURES_M2_KG[0]
    physics = physics_of(forces, solar_pressure_m2_kg, samples.system, samples.center)
    return EphemerisModel(samples.instants, physics, samples.ephemeris_path)


def as_fit(samples: Samples, fitted: Samples, gaps: Gaps, breaks: tuple[int, ...]) -> Samples:
    """A fitted trajectory with the centre, the name and the system of the data."""
    return replace(fitted.about(samples.center), name=samples.name, system=samples.system, defects=gaps, breaks=breaks)


def rows_within(samples: Samples, item: LeftOut) -> Array:
    """Whether each row lies in a stretch."""
    seconds = samples.instants.seconds
    return (item.first - SAME_INSTANT < seconds) & (seconds < item.last + SAME_INSTANT)


def without(samples: Samples, found: Survey, left_out: list[LeftOut]) -> Samples:
    """The data less some stretches, of which a warning tells."""
    if not left_out:
        return samples
    masks = [rows_within(samples, item) for item in left_out]
    kept = ~np.any(masks, axis=0)
    if not kept.any():
        _refuse(found)
    texts = []
    for item, mask in list(zip(left_out, masks, strict=True))[:_SHOWN]:
        dates = samples.instants.at([item.first, item.last])
        rows = f"{mask.sum():,} from {dates.text(0)} to {dates.text(1)}" if mask.sum() > 1 else f"1 at {dates.text()}"
        texts.append(f"{rows} ({_MEANINGS[item.reason]})")
    more = f"; and {len(left_out) - _SHOWN:,} more stretches" if len(left_out) > _SHOWN else ""
    warn(f"Samples are left out of the fit: {'; '.join(texts)}{more}. The result's left_out lists them.")
    return samples.rows(kept)


def _refuse(found: Survey) -> None:
    """For data in which no coast was found."""
    step_s = float(np.median(np.diff(found.data.instants.seconds)))
    nearest = min(found.dynamics.body_names, key=lambda name: _least_km(found, name))
    raise InputError(
        f"No ballistic arc follows these samples, which lie {step_s:,.0f} s apart and come within "
        f"{_least_km(found, nearest):,.0f} km of the centre of {titled(nearest)}. They may be too sparse: give several "
        "in each revolution, or their velocities too. Otherwise check their unit, centre, frame and dates."
    )


def _least_km(found: Survey, body: str) -> float:
    places = found.dynamics.ephemeris.positions(body, found.data.center, found.data.instants.seconds)
    return float(np.linalg.norm(found.data.states[:, :3] - places, axis=1).min())


def with_best_pressure(samples: Samples, dynamics: EphemerisModel, fit: Callable[[EphemerisModel], Fit]) -> Fit:
    """The fit whose solar pressure gives the least misfit."""
    tried = {value: fit(dynamics.with_pressure(value)) for value in _FIRST_PRESSURES_M2_KG}

    def misses(value: float) -> Any:
        return (tried[value].samples.states[:, :3] - samples.states[:, :3]).ravel()

    def ranked() -> list[float]:
        return sorted(tried, key=lambda value: float(np.linalg.norm(misses(value))))

    for _ in range(_PRESSURE_ITERATIONS):
        # The line through the two best fits' misses has its least length at the next value to try.
        best, next_best, *_ = ranked()
        slope = (misses(next_best) - misses(best)) / (next_best - best)
        shift = -(slope @ misses(best)) / (slope @ slope) if slope.any() else 0.0
        value = float(np.clip(best + shift, 0.0, MOST_PRESSURE_M2_KG))
        if min(abs(value - other) for other in tried) < _PRESSURE_TOLERANCE_M2_KG:
            return tried[best]
        tried[value] = fit(dynamics.with_pressure(value))
    return tried[ranked()[0]]._replace(settled=False)


def verified(result: Comparison, fit: Fit, pressure_was_asked: bool) -> Comparison:
    """A fit's result, with a warning if it cannot be flown or is not the best. Its legs are verified already."""
    physics = fit.dynamics.physics
    if pressure_was_asked and physics.solar_pressure_m2_kg in (0.0, MOST_PRESSURE_M2_KG):
        warn(
            f"The fitted solar pressure lies at its bound, {physics.solar_pressure_m2_kg:g} m²/kg, so these data do "
            "not determine it. Fit a longer arc" + ("." if physics.forces.planets else ", or use forces='full'.")
        )
    try:
        for legs in fit.stretches:
            fit.dynamics.check_clear(legs)
    except ImpactError as error:
        warn(f"The fit cannot be flown. {error} Leave out any entry or landing, or give denser data.")
    warn_of_point_masses(fit.samples, result.rms_km)
    return verified_fit(result, settled=fit.settled)
