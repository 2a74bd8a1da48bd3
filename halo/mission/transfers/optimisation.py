"""The cheapest transfer near a guess, as a trajectory problem.

A transfer has a burn at each end, and perhaps one between. Each coast is propagated from both its burns to its middle.
Close passes are thus anchored at their burns, and the problem is only mildly nonlinear.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation.dynamics import TOLERANCES, ThreeBody
from halo.engine.control_points import ControlPoints, FreeTimes, burn_point
from halo.engine.dynamics import Legs, about_body
from halo.engine.optimiser import least_delta_v
from halo.engine.problem import Problem
from halo.mission.conditions.flyby import Flyby
from halo.mission.conditions.least_altitude import LeastAltitude
from halo.mission.conditions.parking_orbit import Parked
from halo.mission.conditions.periodic_orbit import OnOrbit
from halo.mission.verification import Flight, Requirement, UnmetError, verify
from halo.numerics.arrays import Array

Terminal = OnOrbit | Parked

_SPEED_SHARE = 0.2  # of the guess's cost: the speed scale
_LEAST_SPEED = 0.1  # and its floor, in units of the cube root of μ
_SHORTEST_COAST = 2e-3  # of the longest duration
_MARGIN = 1e-7  # relative; it keeps the closed solution within the time, and above the least altitude


@dataclass(frozen=True)
class Guess:
    """The parameters of both ends, each coast's duration, and any middle burn as [position, v before, v after].

    With `flyby`, that burn is made at the closest approach to that body.
    """

    departure: Array
    arrival: Array
    durations: Array
    middle: Array | None = None
    flyby: int | None = None

    def reversed(self) -> "Guess":
        """With the ends exchanged, for a guess that was built backwards."""
        middle = None if self.middle is None else self.middle[[0, 1, 2, 6, 7, 8, 3, 4, 5]]
        return Guess(self.arrival, self.departure, self.durations[::-1], middle, self.flyby)


class Candidate(NamedTuple):
    """A verified transfer, with each end's phase if that is a periodic orbit. It is `settled` at a local optimum."""

    guess: Guess
    phases: tuple[float | None, float | None]
    times: Array
    burns: Array
    legs: Legs
    gap: float
    settled: bool

    @property
    def cost(self) -> float:
        """The sum of the burns."""
        return float(np.linalg.norm(self.burns, axis=1).sum())

    @property
    def duration(self) -> float:
        """The time of flight."""
        return float(self.times[-1])


def _middle_burn(
    dynamics: ThreeBody, middle: Array, body: int | None, least: LeastAltitude, speed: float
) -> ControlPoints:
    """Anywhere; or as the lowest point of a flyby of a body. Its place matters in proportion to the nearer distance."""
    if body is None:
        return burn_point(middle, np.repeat([min(equations.distances(middle[:3])), speed, speed], 3))
    position, before = about_body(dynamics, body, 0.0, middle[:6])
    flyby = Flyby(dynamics, body, position, before, before + middle[6:] - middle[3:6])
    return flyby.point(flyby.radius, speed, ((1 + _MARGIN) * least.radii[body], np.inf), lowest=True)


def _problem(
    dynamics: ThreeBody, ends: tuple[Terminal, Terminal], guess: Guess, longest: float, least: LeastAltitude
) -> tuple[Problem, float]:
    """The problem, and its scale of speed."""
    sizes = [np.linalg.norm(parameters[-3:]) for parameters in (guess.departure, guess.arrival)]
    if guess.middle is not None:
        sizes.append(np.linalg.norm(guess.middle[6:] - guess.middle[3:6]))
    speed = float(max(_SPEED_SHARE * sum(sizes), _LEAST_SPEED * np.cbrt(dynamics.mu)))

    points = [ends[0].point(guess.departure, speed), ends[1].point(guess.arrival, speed)]
    if guess.middle is not None:
        points.insert(1, _middle_burn(dynamics, guess.middle, guess.flyby, least, speed))

    # The unknown times are the coasts' durations, each of which delays all later points.
    durations = guess.durations
    free_times = FreeTimes(
        np.tri(len(points), len(durations), -1), durations.sum() / 2, _SHORTEST_COAST * longest - durations,
        longest - durations, latest=(1 - _MARGIN) * longest,
    )  # fmt: skip
    defect_scales = speed * np.column_stack([durations.clip(0, 1), np.ones(len(durations))]).repeat(3, axis=1)
    times = np.append(0.0, durations.cumsum())
    return Problem(dynamics, points, times, defect_scales, match=0.5, free_times=free_times), speed


def optimised(
    dynamics: ThreeBody, ends: tuple[Terminal, Terminal], guess: Guess, longest: float, least: LeastAltitude
) -> Candidate:
    """The cheapest transfer near a guess that lasts no longer than some time. It raises if there is none."""
    problem, speed = _problem(dynamics, ends, guess, longest, least)
    trial, settled = least_delta_v(problem, speed, TOLERANCES)
    departure, *_, arrival = (run[0] for run in problem.parameters(trial.x))
    middle = None if guess.middle is None else np.append(trial.points.before[1], trial.points.after[1, 3:])
    found = Guess(departure, arrival, np.diff(trial.times), middle, guess.flyby)
    if trial.times[-1] > longest:
        raise UnmetError("It takes longer than it may.")

    # Hold it against the request, with each phase as the user will get it.
    legs = problem.legs(trial)
    phases: list[float | None] = []
    requirements: list[Requirement] = [partial(least.check, legs)]
    for end, parameters, time in zip(ends, (departure, arrival), trial.times[[0, -1]], strict=True):
        if isinstance(end, OnOrbit):
            phases.append(phase := float(parameters[0] / (2 * np.pi) % 1))
            requirements.append(partial(end.check, phase, time))
        else:
            phases.append(None)
            requirements.append(partial(end.check, time))
    burns = dict(zip(trial.times, trial.burns, strict=True))
    gaps = verify(Flight(dynamics, legs, burns, TOLERANCES.allowed, in_km=False), requirements)
    return Candidate(found, (phases[0], phases[1]), trial.times, trial.burns, legs, max(gaps), settled)
