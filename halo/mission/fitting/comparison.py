"""Fitting a periodic orbit or a torus to flight data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from halo import checks
from halo.errors import InputError
from halo.frames.pulsating import CLOCKS, Clock
from halo.frames.samples import Samples
from halo.mission.fitting.phase_fit import SCANNED_EPOCHS, Fit, RotatingData, TorusFit
from halo.mission.fitting.residuals import Comparison, from_nearest_km
from halo.mission.fitting.time_zones import with_time_zone_hint
from halo.mission.fitting.two_trajectories import of_trajectories
from halo.mission.fitting.verdicts import judged
from halo.mission.verification import verify_residuals
from halo.numerics.threads import one_thread
from halo.orbits.family import Family, branch_of
from halo.orbits.identity import identity_of
from halo.orbits.motion import checked_recurrent, motion_of
from halo.orbits.orbit import Orbit, make_orbit, series_of
from halo.orbits.tori.torus import Torus, torus_series_of
from halo.trajectories.j2000 import place
from halo.trajectories.trajectory import Trajectory, samples_of, wrap

# The member of a family is scanned and then refined, with few phases and epochs, since each is a whole fit.
_MEMBER_PHASES = 64
_MEMBER_EPOCHS = 500
_MEMBER_WINDOW = 2  # samples of the family on either side
_MEMBER_TOLERANCE = 1e-8  # of that window


def best_member(family: Family, samples: Samples, clock: str) -> Orbit:
    """The orbit anywhere along a family that fits best: a scan, then a search between neighbours."""
    # Scan the members at which the family was traced, on a few epochs.
    branch, searched = branch_of(family)
    stacks = [stack for stack in searched if stack is not None]
    places = np.concatenate([stack.s for stack in stacks])
    few = RotatingData(samples.thinned(SCANNED_EPOCHS), family.system, clock)
    errors = [few.fit(stack.series[i], _MEMBER_PHASES).rms_km for stack in stacks for i in range(len(stack.s))]
    i = int(np.argmin(errors))

    # Then search the arclength about the best of them, on more.
    low = places[max(i - _MEMBER_WINDOW, 0)]
    width = places[min(i + _MEMBER_WINDOW, len(places) - 1)] - low
    more = RotatingData(samples.thinned(_MEMBER_EPOCHS), family.system, clock)

    def mean_square(share: float) -> float:
        return more.fit(branch.solve(low + share * width).series).rms_km ** 2

    best = minimize_scalar(mean_square, bounds=(0, 1), options={"xatol": _MEMBER_TOLERANCE})
    solved = branch.solve(low + best.x * width)
    return make_orbit(identity_of(family), solved.series, float(solved.noise))


@one_thread()
def compare(
    orbit: Orbit | Torus | Family | Trajectory, trajectory: Trajectory, *, clock: Clock = "lunar"
) -> Comparison:
    """Hold an orbit against flight data, with the phase fitted by least squares.

    Parameters
    ----------
    orbit : Orbit, Torus, Family or Trajectory
        Both of a torus's phases are fitted. Given a family, the member is fitted too. A trajectory is taken as it is,
        at the data's epochs.
    trajectory : Trajectory
        The flight data.
    clock : {"lunar", "uniform"}, default "lunar"
        As for `to_j2000`.

    Returns
    -------
    Comparison
        With the errors in km.

    Raises
    ------
    InputError
        If the orbit's system has no place in J2000, or a member is to be fitted to a single epoch.

    Warns
    -----
    HaloWarning
        If moving the epochs by whole hours would cut the error severalfold. They are never moved. Also if some lie
        outside the trajectory that they are held against, or if the orbit is too far off to explain them.

    Examples
    --------
    >>> orbit = halo.find_orbit("dro", period_days=14)
    >>> round(halo.compare(orbit, halo.to_j2000(orbit, "2026-01-01", 3, phase=0.25)).phase, 6)
    0.25
    """
    samples = samples_of(trajectory)
    clock_name = checks.choice("clock", clock, CLOCKS)
    if isinstance(orbit, Trajectory):
        return of_trajectories(samples_of(orbit), samples)
    if isinstance(orbit, Family):
        if len(trajectory) < 2:
            raise InputError("Fitting a family's member takes at least two epochs; give an orbit instead.")
        orbit = best_member(orbit, samples, clock_name)
    return compared(checked_recurrent(orbit), trajectory, clock_name)


def compared(orbit: Orbit | Torus, trajectory: Trajectory, clock: str, settled: bool = True) -> Comparison:
    """An orbit at its best phase. It is `settled` unless the search that chose it ran out of iterations."""

    def fit(data: RotatingData) -> Fit | TorusFit:
        return data.fit_torus(torus_series_of(orbit)) if isinstance(orbit, Torus) else data.fit(series_of(orbit))

    # The phase is fitted in the rotating frame, and the errors are then measured again in J2000.
    samples = samples_of(trajectory)
    data = RotatingData(samples, orbit.system, clock)
    rms_km, phase = fit(data)
    placed = place(motion_of(orbit, phase), data.frame, samples.instants, samples.center)
    model = wrap(replace(placed, ephemeris_path=samples.ephemeris_path, breaks=samples.breaks))
    result = Comparison(trajectory, model, orbit, phase, clock)
    verify_residuals(result.errors_km, from_nearest_km(result), rms_km)
    result = with_time_zone_hint(result, lambda shifted: fit(RotatingData(shifted, orbit.system, clock)).rms_km)
    return judged(result, settled, data.spread_km())
