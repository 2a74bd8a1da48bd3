"""What `fit_ballistic` and `fit_burns` share: their forces, the fit of solar pressure, and the checks of a result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from halo import checks
from halo.engine.dynamics import Gaps, Legs
from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import physics_of
from halo.errors import ImpactError, warn
from halo.flight_data.consistency import contradicted_velocities
from halo.flight_data.force_choice import MOST_PRESSURE_M2_KG
from halo.frames.samples import Samples
from halo.mission.fitting.residuals import Comparison
from halo.mission.fitting.verdicts import judged
from halo.trajectories.trajectory import samples_of

Pressure = float | Literal["fit"]

# The residuals are nearly linear in solar pressure, so it is fitted by the secant method from two usual values.
_FIRST_PRESSURES_M2_KG = (0.01, 0.03)
_PRESSURE_ITERATIONS = 8  # two or three are usual
_PRESSURE_TOLERANCE_M2_KG = 2e-5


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


def verified(result: Comparison, fit: Fit, pressure_was_asked: bool, doubts: list[str]) -> Comparison:
    """A fit's result, in doubt if it cannot be flown, is poor, or has some `doubts`. Its legs are verified already."""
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
        doubts = [f"The fit cannot be flown. {error} Leave out any entry or landing, or give denser data.", *doubts]
    if contradiction := contradicted_velocities(samples_of(result.data)):
        doubts = [contradiction, *doubts]
    return judged(result, fit.settled, others=doubts)
