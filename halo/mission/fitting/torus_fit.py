"""The torus that best fits a flight about a libration point.

Rough tori about a few parents are tried on the flight's first revolutions. The best of each kind is then moved within
its two-parameter family by least squares, over ever more of the flight, since a small error in a frequency adds up.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.optimize import least_squares

from halo import checks
from halo.checks import Progress
from halo.crtbp import equations
from halo.crtbp.rhb.tori import quantities, seed
from halo.crtbp.rhb.tori.collocation import Steering, TorusCurve
from halo.errors import ConvergenceError, HaloError, InputError
from halo.frames.neighbourhood import system_flown
from halo.frames.pulsating import CLOCKS, Clock, primaries_of
from halo.frames.samples import Samples
from halo.mission.fitting.comparison import best_member, compared
from halo.mission.fitting.phase_fit import SCANNED_EPOCHS, RotatingData
from halo.mission.fitting.residuals import Comparison
from halo.numerics.arrays import Array, evenly_chosen
from halo.numerics.curve import correct_until_resolved
from halo.numerics.newton import weighted_norm
from halo.numerics.threads import one_thread
from halo.orbits.families.solvers import continue_family, matches
from halo.orbits.identity import identity_of
from halo.orbits.names import HEMISPHERES, identify
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.presets import SystemName
from halo.orbits.system import PointName, System, as_system, label, point_name, point_number
from halo.orbits.tori.parents import branch_about, centre_modes
from halo.orbits.tori.torus import Torus, make_torus
from halo.progress import Step
from halo.trajectories.trajectory import Trajectory, samples_of

_FEWEST_EPOCHS = 6  # a torus has four unknowns, and a fit needs some to spare
_FITTED_EPOCHS = 400
_HALO_SHARES = (0.15, 0.4, 0.65, 0.9)  # of the flight's greatest |z|: the halos whose tori are tried
_MOST_TRIED = 10  # tori about each parent
_OVERSIZE = 1.4  # a family is left once its tori are this many times as high as the flight
_HOPEFUL = 4.0  # a kind is refined only if its first error is within this factor of the least
_FIRST_SPAN = 5.0  # non-dimensional: a revolution and a half
_SPAN_GROWTH = 3.0
_LONGEST_MOVE = 0.06  # within the family, in units of the torus's size; farther, the linearised torus is poor
_LAST_MOVE = 2e-5
_MOST_MOVES = 12  # for each span but the whole, which may take thrice as many
_DIFFERENCE_STEP = 1e-6
_FINISHING_NUDGES = (0.0, 2e-3, -2e-3, 8e-3, -8e-3)  # along the family, should the best torus lie in a resonance's gap
_MEANINGLESS = 0.5  # of the flight's own spread about its mean place: a greater error explains nothing


@dataclass(frozen=True)
class _Candidate:
    """A rough torus, the direction of its family, and how it fits."""

    parent: Orbit
    held: str
    curve: TorusCurve
    u: Array
    direction: Array
    phase: tuple[float, float]
    rms_km: float
    settled: bool = False  # whether no move within its family fits better


def _parents(samples: Samples, data: RotatingData, system: System, point: str, clock: str) -> Iterator[Orbit]:
    """Periodic orbits of about the flight's size. The halos are of the hemisphere whose best member fits better."""

    def member(family: str, branch: str | None, **target: float) -> Iterator[Orbit]:
        with suppress(HaloError):
            yield next(matches(identify(system, "rhb", family, point, branch, None), target, None))

    _, ay, az = np.abs(data.positions).max(axis=0)
    lyapunovs = [orbit for orbit in member("lyapunov", None, ay=ay) if _modes(orbit)]
    yield from lyapunovs or member("vertical", None, az=az)
    few = samples.thinned(SCANNED_EPOCHS)
    halos = [
        best_member(continue_family("halo", point=point, branch=branch, system=system, members=1), few, clock)  # type: ignore[arg-type]
        for branch in HEMISPHERES
    ]
    best = min(halos, key=lambda orbit: data.fit(series_of(orbit)).rms_km)
    yield best
    for share in _HALO_SHARES:
        yield from member("halo", best.branch, az=share * az)


def _modes(parent: Orbit) -> list[seed.Mode]:
    return [mode for mode in centre_modes(parent) if not mode.in_plane][:1]


def _tried(parent: Orbit, data: RotatingData) -> Iterator[_Candidate]:
    """The rough tori about a parent, each at its best phases on the first span."""
    held = {"lyapunov": "ay", "vertical": "az"}.get(parent.family or "", "jacobi")
    within = np.flatnonzero(data.times <= max(_FIRST_SPAN, data.times[_FEWEST_EPOCHS - 1]))
    rows = within[evenly_chosen(len(within), SCANNED_EPOCHS)]
    highest = _OVERSIZE * np.abs(data.positions[:, 2]).max()
    for mode in _modes(parent):
        branch = branch_about(parent, mode, held)
        with suppress(ConvergenceError):
            for place in islice(branch.places(), 1, _MOST_TRIED + 1):
                curve, u = branch.rough(place)
                series = curve.series(u)
                fit = data.refine_torus(series, data.scan_torus(series, rows)[0].phase, rows)
                yield _Candidate(parent, held, curve, u, branch.direction(place), fit.phase, fit.rms_km)
                if quantities.az(curve, u)[0] > highest:
                    break


def _moved(candidate: _Candidate, data: RotatingData, rows: Array, reach: float) -> tuple[_Candidate, float]:
    """The best torus within some reach, by the linearised family; and how far away it is."""
    # The family has two directions here: a change of the held quantity, and the one that keeps it.
    curve = candidate.curve
    weights = curve.weights(candidate.u)
    directions = Steering(curve, candidate.u, weights**2 * candidate.direction, fineness=1).directions()
    lengths = weighted_norm(directions, weights)
    directions /= lengths[:, None]

    def misses(unknowns: Array) -> Array:
        series = curve.series(candidate.u + (unknowns[:2] - 1) @ directions)
        return data.misses_km(series.at_times(data.times[rows], *unknowns[2:]), rows).ravel()

    # Fit a move along both, and the two phases, on the linearised torus.
    start = np.array([1.0, 1.0, *np.add(candidate.phase, 1)])  # about one, since the differences' steps are relative
    room = np.array([reach, reach, np.inf, np.inf])
    best = least_squares(misses, start, bounds=(start - room, start + room), diff_step=_DIFFERENCE_STEP, max_nfev=8).x

    # Solve the true torus there, and fit its phases again.
    move = best[:2] - 1
    curve = replace(curve, held=curve.held + move[0] / lengths[0])
    solved, root, _ = correct_until_resolved(curve, candidate.u + move @ directions, directions[1], reach)
    fit = data.refine_torus(solved.series(root.u), (best[2], best[3]), rows)
    direction = solved.rediscretise(curve, directions[1])
    moved = _Candidate(candidate.parent, candidate.held, solved, root.u, direction, fit.phase, fit.rms_km)
    return moved, float(np.abs(move).max())


def _refined(candidate: _Candidate, data: RotatingData) -> _Candidate:
    """The least error on the whole flight, near a candidate."""
    span = max(_FIRST_SPAN, data.times[_FEWEST_EPOCHS - 1])
    while True:
        rows = np.flatnonzero(data.times <= span)
        fit = data.refine_torus(candidate.curve.series(candidate.u), candidate.phase, rows)
        candidate = replace(candidate, phase=fit.phase, rms_km=fit.rms_km)

        # Move within a trust region, which shrinks after a move that fails or gains nothing.
        reach = _LONGEST_MOVE
        for _ in range(_MOST_MOVES if span < data.times[-1] else 3 * _MOST_MOVES):
            try:
                moved, distance = _moved(candidate, data, rows, reach)
                solved = True
            except ConvergenceError:
                moved, distance, solved = candidate, reach, False
            if moved.rms_km < candidate.rms_km:
                candidate = moved
            else:
                reach = distance / 4
            settled = min(distance, reach) < _LAST_MOVE and solved
            if min(distance, reach) < _LAST_MOVE:
                break
        if span >= data.times[-1]:
            return replace(candidate, settled=settled)
        span *= _SPAN_GROWTH


def _finished(candidate: _Candidate) -> Torus | None:
    """The candidate at full accuracy, about the parent that shares its held quantity."""
    parent = candidate.parent
    with suppress(HaloError):
        alike = matches(identity_of(parent), {candidate.held: candidate.curve.held}, None)
        parent = min(islice(alike, 2), key=lambda orbit: abs(orbit.period - candidate.parent.period))
    for nudge in _FINISHING_NUDGES:
        with suppress(ConvergenceError):
            curve = candidate.curve.with_terms_for(candidate.u, seed.full_accuracy(series_of(parent)))
            u, direction = (curve.rediscretise(candidate.curve, item) for item in (candidate.u, candidate.direction))
            curve, root, _ = correct_until_resolved(curve, u + nudge * direction, direction, _LONGEST_MOVE)
            return make_torus(parent, curve.series(root.u))
    return None


def _nearest_point(data: RotatingData, system: System) -> str:
    places = [equations.libration_point(system.mu, number) for number in (1, 2, 3)]
    return point_name(1 + int(np.argmin(np.linalg.norm(places - data.positions.mean(axis=0), axis=1))))


@one_thread()
def fit_torus(
    trajectory: Trajectory,
    *,
    system: System | SystemName | None = None,
    point: PointName | int | None = None,
    clock: Clock = "lunar",
    progress: Progress | bool | None = None,
) -> Comparison:
    """The Lissajous or quasi-halo orbit that fits flight data best: its kind, its two sizes and its two phases.

    Parameters
    ----------
    trajectory : Trajectory
        Positions at six epochs or more, about a collinear libration point. Leave out the transfer that leads there.
    system : System or str, optional
        The one whose libration point the flight is about. The default is the one in which it flies, or else
        "earth-moon".
    point : {"L1", "L2", "L3"} or int, optional
        The default is the one nearest the data.
    clock : {"lunar", "uniform"}, default "lunar"
        As for `to_j2000`.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    Comparison
        Its `orbit` is the torus.

    Raises
    ------
    InputError
        If there are too few epochs, or the system has no place in J2000.
    ConvergenceError
        If no torus about that point resembles the data.

    Warns
    -----
    HaloWarning
        As for `compare`, or if the search had not settled.

    Examples
    --------
    >>> torus = halo.find_lissajous(point="L1", ay_km=9000, az_km=4000)
    >>> fit = halo.fit_torus(halo.to_j2000(torus, "2026-01-01", 20, step_s=43_200, phase=(0.2, 0.7)))
    >>> fit.orbit.family, round(fit.orbit.ay_km), round(fit.orbit.az_km)
    ('Lissajous', 9000, 4000)
    """
    samples = samples_of(trajectory).thinned(_FITTED_EPOCHS)
    flown = system_flown(samples)
    if system is None:
        system = flown if flown and primaries_of(flown) != primaries_of(as_system("earth-moon")) else "earth-moon"
    system = as_system(system)
    clock_name = checks.choice("clock", clock, CLOCKS)
    progress = checks.progress(progress)
    if len(samples.states) < _FEWEST_EPOCHS:
        raise InputError(f"Fitting a torus takes positions at {_FEWEST_EPOCHS} epochs or more.")
    data = RotatingData(samples, system, clock_name)
    if flown is not None and primaries_of(flown) != primaries_of(system):
        raise ConvergenceError(
            f"No torus of {label(system)} resembles these data, which fly in {label(flown)}. Give that as the system."
        )
    name = _nearest_point(data, system) if point is None else point_name(point)
    if point_number(name) > 3:
        raise InputError(f"Tori are fitted about L1, L2 and L3. At {name}, use compare with a torus of your own.")

    # Keep the best rough torus about each kind of parent.
    best_of_kind: dict[tuple[str | None, str | None], _Candidate] = {}
    parents = list(_parents(samples, data, system, name, clock_name))
    for done, parent in enumerate(parents):
        if progress:
            progress(Step.of("tried", done, len(parents), "families of tori"))
        kind = (parent.family, parent.branch)
        for candidate in _tried(parent, data):
            best_of_kind[kind] = min(best_of_kind.get(kind, candidate), candidate, key=lambda item: item.rms_km)

    # Refine the hopeful ones, and finish the best that explains the data.
    spread_km = data.spread_km()
    least_km = min((candidate.rms_km for candidate in best_of_kind.values()), default=0.0)
    hopeful = [item for item in best_of_kind.values() if item.rms_km < min(spread_km, _HOPEFUL * least_km)]
    refined = sorted((_refined(candidate, data) for candidate in hopeful), key=lambda item: item.rms_km)
    for candidate in refined:
        torus = _finished(candidate) if candidate.rms_km < _MEANINGLESS * spread_km else None
        if torus is not None:
            return compared(torus, trajectory, clock_name, candidate.settled)
    best = f" The best is {refined[0].rms_km:,.0f} km rms from them." if refined else ""
    bodies = primaries_of(system)
    raise ConvergenceError(
        f"No torus about {bodies.larger.name.title()}-{bodies.smaller.name.title()} {name} resembles these data, which "
        f"spread over {spread_km:,.0f} km rms.{best} Check the system and the point, and leave out any transfer "
        "(--start and --stop, or trajectory.between)."
    )
