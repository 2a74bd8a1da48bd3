"""Carrying a transfer or an arc into the ephemeris model, with its burns, and holding the result against it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from halo.bodies import DAY_S, titled
from halo.checks import Progress
from halo.crtbp import equations
from halo.engine.least_squares import Effort, least_misfit
from halo.engine.problem import Trial
from halo.ephemeris.dynamics import TOLERANCES
from halo.ephemeris.force_settings import Physics
from halo.errors import ConvergenceError, InputError, warn
from halo.frames.burns import Burn
from halo.frames.epochs import Instants
from halo.frames.pulsating import mean_units
from halo.frames.samples import Samples, schedule
from halo.mission.conditions.least_altitude import LeastAltitude
from halo.mission.transition.departure import Departure
from halo.mission.transition.itinerary import Itinerary, Waypoint
from halo.mission.transition.path_problem import PathProblem
from halo.mission.verification import Flight, Requirement, UnmetError, verify
from halo.numerics.arrays import Array
from halo.orbits.arcs.propagation import Arc
from halo.orbits.motion import motion_of
from halo.orbits.orbit import Orbit
from halo.orbits.transfer import Transfer, transfer_limits

_EFFORT = Effort(closing_stages=range(5, 9), tolerance=1e-4)  # any trajectory that passes verification will do
_MOST_HELD = 3  # heights of passes with no burn: a coast's six freedoms allow for two ends and a flyby
_LOW_TOLERANCE = 0.05  # of its altitude: how nearly a low pass must keep its height, where it cannot be held exactly
_CLOSE_TOLERANCE = 0.25  # likewise for a higher pass; beyond, there is a warning
_LARGE_DEPARTURE = 0.5  # of a point's own scale: from here there is a warning
_DEARER = 0.03  # of the planned cost: the speeds of the pulsating frame vary by about this share
_DEARER_SPEED = 0.25  # of the speed at the Hill radius, besides: 41 m/s in Earth-Moon
_STAY_SAMPLES = 40  # for each revolution on the arrival orbit


def _choices(itinerary: Itinerary) -> Iterator[list[Waypoint]]:
    """The passes with no burn to hold at their heights, while they are few: all of an arc's, the low ones, none."""
    low = [point for point in itinerary.waypoints if not point.is_burn and itinerary.is_low(point)]
    higher = [point for point in itinerary.waypoints[1:-1] if point.floats and point not in low]
    if isinstance(itinerary.path, Arc) and higher and len(low + higher) <= _MOST_HELD:
        yield low + higher
    if 0 < len(low) <= _MOST_HELD:
        yield low
    yield []


def _least_km(plan: PathProblem) -> Array:
    """How near each body's centre the trajectory may come."""
    itinerary = plan.itinerary
    altitudes = {}
    if isinstance(itinerary.path, Transfer):
        for primary, least in zip(itinerary.primaries, transfer_limits(itinerary.path), strict=True):
            altitudes[primary.body.name] = primary.radius_km(least) - primary.body.radius_km
        altitudes.setdefault("moon", min(altitudes.values()))  # a Sun-Earth transfer's limit holds for it too
    else:  # an arc has no limit, but a low one must keep near its own least altitude
        for primary, closest in zip(itinerary.primaries, itinerary.motion.closest(), strict=True):
            if (radius_km := primary.radius_km(closest)) < primary.low_km:
                altitudes[primary.body.name] = (1 - _LOW_TOLERANCE) * (radius_km - primary.body.radius_km)
    return np.array([body.radius_km + max(altitudes.get(body.name, 0.0), 0.0) for body in plan.dynamics.bodies])


def _end_departures(plan: PathProblem, flight: Flight, begin: float, arrival: float, end: float) -> list[Departure]:
    """How far a transfer starts from a periodic departure orbit, and stays from a periodic arrival orbit."""
    path = plan.itinerary.path
    found = []
    if isinstance(path, Transfer):
        for orbit, first, last, stay in (
            (path.departure, begin, begin, 0.0),
            (path.arrival, arrival, end, plan.itinerary.stay),
        ):
            if isinstance(orbit, Orbit):
                seconds = np.linspace(first, last, 1 + int(np.ceil(_STAY_SAMPLES * stay / orbit.period)))
                found.append(Departure.of(motion_of(orbit), plan.frame.pulsating, plan.dynamics, flight.legs, seconds))
    return found


def _warn_of_heights(plan: PathProblem, flight: Flight, seconds: dict[Waypoint, float], start: Instants) -> None:
    """Name the first close pass that has moved by much of its altitude."""
    for point, flyby in plan.flybys.items():
        altitude_km = plan.altitude_km(point)
        change_km = flyby.height_change(seconds[point], flight)
        if point.floats and abs(change_km) > _CLOSE_TOLERANCE * altitude_km:
            warn(
                f"The pass over {titled(plan.dynamics.body_names[flyby.body])} at {start.at(seconds[point]).text()} "
                f"cannot keep its altitude of {altitude_km:,.0f} km, and has {altitude_km + change_km:,.0f} km. A "
                "shorter path or another epoch may keep closer."
            )
            return


def _strays_km(plan: PathProblem, trial: Trial) -> Array:
    """The distance of each control point from its own point of the placed path. It raises if one is too far."""
    placed = plan.placed([point.after for point in plan.itinerary.waypoints], trial.times)
    km = np.linalg.norm((trial.points.after - placed)[:, :3], axis=1)
    if km.max() > plan.hill_km:
        raise UnmetError(f"The one that was found strays by {km.max():,.0f} km.")
    return km


def _warn_of_straying(plan: PathProblem, strays_km: Array) -> None:
    """Judge each point of the path by the Hill radius, or by its distance from a body if that is less."""
    path, points = plan.itinerary.path, plan.itinerary.waypoints
    nearest = np.minimum(*equations.distances(np.array([point.after for point in points])))
    scales_km = np.minimum(plan.hill_km, nearest * mean_units(path.system)[0])
    judged = [0 <= point.time / path.duration <= 1 and not point.parking for point in points]  # whose node is free
    if (far := strays_km[judged & (strays_km > _LARGE_DEPARTURE * scales_km)]).size:
        warn(
            f"The trajectory strays by up to {far.max():,.0f} km from the path, so it only resembles it. Look at its "
            "plot; another epoch or a shorter path may keep closer."
        )


def _warn_of_cost(transfer: Transfer, made: list[Burn]) -> None:
    """Say so if the burns cost more than the changing distance between the primaries explains."""
    length_km, time_s = mean_units(transfer.system)
    unit_m_s = 1e3 * length_km / time_s
    planned = unit_m_s * transfer.delta_v
    cost = sum(burn.delta_v_m_s for burn in made)
    if cost > (1 + _DEARER) * planned + _DEARER_SPEED * equations.hill_radius(transfer.system.mu) * unit_m_s:
        warn(
            f"From this epoch the burns add up to {cost:,.0f} m/s, against {planned:,.0f} m/s in the three-body "
            "problem. They are not optimised again; another epoch may cost less."
        )


def _solved(
    plan: PathProblem, held: list[Waypoint], start: Instants, step_s: float, progress: Progress | None
) -> Samples:
    """The verified trajectory, with the heights of some passes held. It raises if none is found."""
    itinerary, dynamics = plan.itinerary, plan.dynamics
    path, points = itinerary.path, itinerary.waypoints
    least_km = _least_km(plan)
    problem = plan.problem(held, least_km)
    trial = least_misfit(problem, _EFFORT, TOLERANCES, progress).trial
    strays_km = _strays_km(plan, trial)

    # The stay on a periodic orbit was solved along with the rest. That on a parking orbit is one more leg.
    seconds = dict(zip(points, trial.times.tolist(), strict=True))
    begin, arrival = (next(seconds[point] for point in points if point.time == time) for time in (0, path.duration))
    end = plan.frame.seconds_at(np.array([path.duration + itinerary.stay]))[0] if itinerary.stay else arrival
    legs = problem.legs(trial, end if points[-1].parking else None)
    burns = {seconds[point]: burn for point, burn in zip(points, trial.burns, strict=True) if point.is_burn}
    flight = Flight(dynamics, legs, burns, TOLERANCES.allowed)

    # It must have its end orbits, the heights of its burns and low passes, and the least altitudes.
    departures = _end_departures(plan, flight, begin, arrival, end)
    requirements: list[Requirement] = [departure.check for departure in departures]
    requirements += [partial(parked.check, seconds[point]) for point, parked in plan.parkings.items()]
    for point, flyby in plan.flybys.items():
        if point.is_burn or itinerary.is_low(point):
            requirements.append(partial(flyby.check, seconds[point], _LOW_TOLERANCE * plan.altitude_km(point)))
    requirements.append(partial(LeastAltitude(least_km).check, legs.during(min(begin, arrival), max(begin, arrival))))
    gaps = verify(flight, requirements)
    if itinerary.stay:
        dynamics.check_clear(legs.during(arrival, end))

    # It stands, so say where it only resembles the path.
    for departure in departures:
        departure.warn_if_large()
    _warn_of_heights(plan, flight, seconds, start)
    _warn_of_straying(plan, strays_km)
    made = [Burn(start.at(time), 1e3 * vector) for time, vector in burns.items()]
    if isinstance(path, Transfer):
        _warn_of_cost(path, made)
    times = schedule(start, float(start.at([begin, end]).elapsed()[1]) / DAY_S, step_s)
    samples = dynamics.samples(legs, times[np.argsort(times.seconds)], burns=made).split_at_burns()
    return replace(
        samples, name=itinerary.motion.name, system=path.system, defects=gaps, departure_km=float(strays_km.max())
    )


def carried(
    path: Arc | Transfer, start: Instants, revolutions: float, step_s: float, physics: Physics, ephemeris: str | None,
    progress: Progress | None,
) -> Samples:  # fmt: skip
    """The trajectory that follows a path from an epoch, and then stays on its arrival orbit for some revolutions."""
    if not path.duration:
        raise InputError("This arc has no duration; use to_j2000 and propagate.")
    plan = PathProblem(Itinerary(path, revolutions), start, physics, ephemeris)
    failures = []
    for held in _choices(plan.itinerary):
        try:
            return _solved(plan, held, start, step_s, progress)
        except ConvergenceError as error:
            failures.append(error)
    keeping = " that keeps the heights of its close passes" if len(failures) > 1 else ""
    raise ConvergenceError(
        f"No trajectory was found near this path{keeping}. {failures[-1]} Try another epoch, or a shorter path."
    )
