"""Following a family from a solved orbit until a termination criterion is met."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from halo.crtbp.discretisations import Discretisation, orbit_at
from halo.crtbp.series.fourier import TURN, Z
from halo.crtbp.series.periodic import Series
from halo.errors import ConvergenceError
from halo.numerics.continuation import TerminationCriteria, trace
from halo.numerics.curve import Point
from halo.orbits.families import termination
from halo.orbits.families.branch import Tracing
from halo.orbits.families.termination import Cause, Limits, Step, Termination, usual_limits

# Arclength is relative: in a step of 0.25 an orbit changes by about a quarter of its size.
_FIRST_STEP = 0.01  # short, since a family often starts beside a branch point
_LONGEST_STEP = 0.25  # the cubic across a longer one would be too poor a predictor of the members on it
_SEED_NEIGHBOURHOOD = 2e-3  # a branch point this near the start is the one that the family came from
_UNDER_WAY = 0.1  # after this arclength, a family has left its seed and the seed's ill-conditioning behind

# Cut-offs for families that go on for ever, or past what can be computed.
_PERIOD_GROWTH = 3  # times the first period, or the bodies' if that is longer
_LARGEST_SIZE = 12.0  # far beyond both bodies, where every family is Kepler's
_SIZE_GROWTH = 4.0  # times the first size, for a family that starts out large
_NOISIEST = 1e-7  # relative rounding, beyond which members would keep under seven digits
_MOST_STEPS = 1500  # several times what the longest family takes
_MOST_HARMONICS = 5000  # this leaves room below the solver's own limit for the last step's growth

# The equations are singular at a family's very end, so it stops at the first of these distances that can be solved.
_PITCHFORK_MARGINS = (2e-5, 2e-4, 2e-3, 2e-2)
_COLLISION_MARGINS = (0.0, 0.03, 0.3)  # of the arclength into the step
_END_NOISE = 1e-9  # the rounding allowed in that last orbit,
_END_NOISE_GROWTH = 30  # or this many times that of the orbit before

_FLATTENING = 1e-5  # no step along a spatial family shrinks its height by this factor, short of a jump to a planar one
_FLAT = 1e-3  # of its size: a predicted orbit that is lower than this is planar


@dataclass(frozen=True)
class _Inspection:
    """What a step holds: its last orbit, that orbit's clearance, and the arclength to any end of the family."""

    segment: Step
    orbit: Series
    clearance: float
    collision: float | None
    pitchfork: float | None


def _short_of(segment: Step, s: float, margins: tuple[float, ...]) -> Iterator[Step]:
    """The segment up to s, less the first margin at which the equations are regular enough to solve."""
    for margin in margins:
        if s <= margin:
            return
        with suppress(ConvergenceError):
            part = segment.until(s - margin)
            if part.end.error < max(_END_NOISE, _END_NOISE_GROWTH * segment.start.error):
                yield part
                return


class _FamilyCriteria(TerminationCriteria):
    """Looks at each new step for the family's end."""

    def __init__(self, point: Point[Discretisation], limits: Limits | None) -> None:
        self._first = self._latest = orbit_at(point)
        self._limits = limits or usual_limits(self._first)
        self._periods = self._limits.periods or (0.0, _PERIOD_GROWTH * max(float(self._first.period), TURN))
        self._clearance = float(self._limits.clearances(self._first).min())
        self._arclength = 0.0
        self._inspection: _Inspection | None = None

    def _inspect(self, segment: Step) -> _Inspection:
        if self._inspection is None or self._inspection.segment is not segment:
            orbit = orbit_at(segment.end)
            clearance = float(self._limits.clearances(orbit).min())
            collision = termination.collision(segment, self._clearance, clearance, self._limits)
            pitchfork = termination.pitchfork(segment)
            if pitchfork is not None and self._arclength + pitchfork < _SEED_NEIGHBOURHOOD:
                pitchfork = None
            self._inspection = _Inspection(segment, orbit, clearance, collision, pitchfork)
        return self._inspection

    def ends_in(self, segment: Step) -> bool:
        """Whether the step holds a collision or a pitchfork."""
        found = self._inspect(segment)
        return found.collision is not None or found.pitchfork is not None

    def leaves_branch(self, segment: Step) -> bool:
        """Whether a spatial family has dropped onto a planar one."""
        return segment.curve.height(segment.end.u) < _FLATTENING * segment.curve.height(segment.start.u)

    def accept(self, segment: Step) -> Generator[Step, None, Termination | None]:
        """Yield as much of a step as belongs to the family, and give the reason if it ends there."""
        found = self._inspect(segment)
        if found.pitchfork is not None and (found.collision is None or found.pitchfork < found.collision):
            yield from _short_of(segment, found.pitchfork, _PITCHFORK_MARGINS)
            last = segment.curve.decode(segment.predict(found.pitchfork))
            flat = not last.symmetry.planar and np.abs(last.coefficients[Z]).max() < _FLAT * last.size
            other = "planar" if flat else "more symmetric"
            return Termination(Cause.BRANCH_POINT, f"it ends on a {other} family, at a branch point")
        if found.collision is not None:
            margins = tuple(share * found.collision for share in _COLLISION_MARGINS)
            yield from _short_of(segment, found.collision, margins)
            of_larger, of_smaller = self._limits.clearances(segment.curve.decode(segment.predict(found.collision)))
            body = "larger" if of_larger <= of_smaller else "smaller"
            return Termination(Cause.COLLISION, f"it reaches a collision with the {body} body")
        if self._arclength > _UNDER_WAY:
            closure = termination.loop_closure(segment, self._latest, found.orbit, self._first)
            if closure is not None:
                yield segment.until(closure)
                return Termination(Cause.CLOSED, "it closes on itself")
            if segment.end.error > _NOISIEST and segment.length > _SEED_NEIGHBOURHOOD:
                return Termination(Cause.ROUNDING, "rounding swamps the forces that single out its orbits")
        yield segment
        self._arclength += segment.length
        self._latest = found.orbit
        self._clearance = found.clearance
        return self._cut_off(found.orbit)

    def _cut_off(self, orbit: Series) -> Termination | None:
        shortest, longest = self._periods
        if not shortest < orbit.period < longest:
            return Termination(Cause.PERIOD_LIMIT, f"its period leaves the range from {shortest:.4g} to {longest:.4g}")
        if orbit.size > max(_LARGEST_SIZE, _SIZE_GROWTH * float(self._first.size)):
            return Termination(Cause.SIZE_LIMIT, "its orbits grow without bound")
        needs = f"its orbits need {orbit.harmonics} harmonics"
        if orbit.harmonics > _MOST_HARMONICS:
            return Termination(Cause.HARMONICS_LIMIT, f"{needs}, which is past the limit")
        return None


def follow(point: Point[Discretisation], limits: Limits | None = None) -> Tracing:
    """The family from a point on, in the direction that the point faces."""
    criteria = _FamilyCriteria(point, limits)
    try:
        for segment in islice(trace(point, _FIRST_STEP, _LONGEST_STEP, criteria), _MOST_STEPS):
            termination = yield from criteria.accept(segment)
            if termination is not None:
                return termination
    except ConvergenceError as error:
        return Termination(Cause.SOLVER_FAILURE, f"the solver cannot follow it further: {error}".rstrip("."))
    return Termination(Cause.STEP_LIMIT, f"it passes the limit of {_MOST_STEPS} steps")


def backwards(tracing: Tracing) -> Tracing:
    """The same segments, from the end to the start."""
    segments = []
    while True:
        try:
            segments.append(next(tracing))
        except StopIteration as stop:
            yield from (None if segment is None else segment.reversed() for segment in reversed(segments))
            return stop.value


def both_ways(point: Point[Discretisation], limits: Limits | None = None) -> Tracing:
    """The whole family through a point, run in the direction that the point faces."""
    start = yield from backwards(follow(point.reversed(), limits))
    if start.cause is Cause.CLOSED:
        return start
    end = yield from follow(point, limits)
    return replace(end, at_start=start)
