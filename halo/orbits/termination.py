"""Following a family from a solved orbit to its end, and saying why it ends there."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from halo.crtbp import resolution
from halo.crtbp.discretisations import Scheme
from halo.crtbp.series import Series
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.continuation import Guide, Point, Segment, trace
from halo.orbits.branch import Course

_FIRST_STEP = 0.01
_LONGEST_STEP = 0.25
_BIRTH = 2e-3
_NOISIEST = 1e-7
_MOST_STEPS = 1500
_MOST_UNKNOWNS = 2400  # in the balanced equations; beyond, each step takes most of a second
_MOST_HARMONICS = 448
_COSTLY_UNKNOWNS = 2000
_MOST_COSTLY_STEPS = 25
_LARGEST = 12.0
_CLOSED = "it closes on itself"
LOST = "the solver cannot follow it further"
_BODIES = ("larger", "smaller")


@dataclass(frozen=True)
class Limits:
    """Where a family is cut off if it has not ended by itself.

    `closest` is the approach to the larger and to the smaller body that counts as a collision, each in
    units of the cube root of the body's mass. `periods` defaults to a ceiling of three times the first
    period, or three turns of the bodies if that is more.
    """

    closest: tuple[float, float] = (5e-3, 1e-3)
    periods: tuple[float, float] | None = None

    def clearances(self, series: Series) -> Array:
        """Positive while an orbit is clear of each body. The square root is linear in s near a collision."""
        return np.sqrt(series.closest() / np.cbrt([1 - series.mu, series.mu])) - np.sqrt(self.closest)


def _root(function: Callable[[float], float], end: float, tolerance: float) -> float | None:
    """Where a function changes sign between 0 and `end`; None if it does not, as rounding may have it."""
    return brentq(function, 0.0, end, xtol=tolerance) if function(0.0) * function(end) < 0 else None


def _collision(segment: Segment[Scheme], before: float, after: float, limits: Limits) -> float | None:
    """Where in a segment the orbits first come too close. The equations pass straight through collisions."""

    def clearance(s: Any) -> Any:
        return limits.clearances(segment.curve.decode(segment.guess(s))).min(axis=-1)

    inside = segment.length
    if after >= 0:
        if before + after > 4 * segment.length:
            return None
        heights = np.array([before, clearance(segment.length / 2), after])
        if heights.min() > np.abs(np.diff(heights)).max():
            return None
        dip = minimize_scalar(clearance, bounds=(0, segment.length), options={"xatol": 1e-2 * segment.length})
        if dip.fun >= 0:
            return None
        inside = dip.x
    return _root(clearance, inside, 1e-4 * segment.length) if before > 0 else None


def _homecoming(segment: Segment[Scheme], before: Series, after: Series, first: Series) -> float | None:
    """Where a family that is a closed loop comes back to its first orbit."""
    if (before.period - first.period) * (after.period - first.period) >= 0:
        return None

    def late(u: Array) -> float:
        return float(segment.curve.decode(u).period - first.period)

    s = _root(lambda s: late(segment.guess(s)), segment.length, 1e-7)
    if s is None or abs(segment.curve.decode(segment.guess(s)).jacobi() - first.jacobi()) > 1e-3:
        return None
    s = _root(lambda s: late(segment.solve(s).u), segment.length, 1e-12)
    return s if s and abs(segment.curve.decode(segment.solve(s).u).jacobi() - first.jacobi()) < 1e-10 else None


def _vertex(places: Array, values: Array) -> float:
    """The turning point nearest zero of the cubic through four values."""
    turns = np.polynomial.Polynomial.fit(places, values - values[0], 3).deriv().roots()
    return float(turns[np.argmin(np.abs(turns))].real) if len(turns) else np.inf


def _reflection(segment: Segment[Scheme]) -> float | None:
    """Where a family meets a more symmetric one, beyond which it only repeats its own mirror image.

    Every invariant has an extreme there. We test two: the last unknown (κ or the period), and the Jacobi
    constant.
    """
    if segment.start.tangent[-1] * segment.end.tangent[-1] >= 0:
        return None
    centre = segment.length / 2
    curve = segment.curve
    try:
        for spacing, allowed in ((centre / 2, 0.3 * centre), (min(centre / 2, 2e-3), 1e-4)):
            places = np.array([-2.0, -1.0, 1.0, 2.0]) * spacing
            exact = spacing <= 2e-3
            u = np.array([segment.solve(s).u if exact else segment.guess(s) for s in centre + places])
            first = _vertex(places, u[:, -1])
            second = _vertex(places, curve.decode(u).jacobi())
            if not abs(first - second) < allowed or not 0 < centre + second < segment.length:
                return None
            centre += second
    except ConvergenceError:
        return None
    return centre


def _short_of(segment: Segment[Scheme], s: float, margins: tuple[float, ...]) -> Iterator[Segment[Scheme]]:
    """The segment up to s, less the first margin at which the equations are regular enough to solve."""
    for margin in margins:
        with suppress(ConvergenceError):
            if s <= margin:
                return
            if (part := segment.until(s - margin)).end.error < max(1e-9, 30 * segment.start.error):
                yield part
                return


class _Watch(Guide):
    """Looks at each new segment for the family's end."""

    def __init__(self, point: Point[Scheme], limits: Limits) -> None:
        self.limits = limits
        self.first = self.latest = point.curve.decode(point.u)
        self.periods = limits.periods or (0.0, 3 * max(float(self.first.period), 2 * np.pi))
        self.clearance = float(limits.clearances(self.first).min())
        self.travelled = 0.0
        self.costly_steps = 0
        self._seen: Segment[Scheme] | None = None

    def ends_in(self, segment: Segment[Scheme]) -> bool:
        """Whether the segment holds a collision or a reflection."""
        if segment is not self._seen:
            self._seen = segment
            self.after = segment.curve.decode(segment.end.u)
            self.clearance_after = float(self.limits.clearances(self.after).min())
            self.hit = _collision(segment, self.clearance, self.clearance_after, self.limits)
            self.turn = _reflection(segment)
            if self.travelled + (self.turn or 0.0) < _BIRTH:  # the branch point that it started from
                self.turn = None
        return self.hit is not None or self.turn is not None

    def strays(self, segment: Segment[Scheme]) -> bool:
        """Whether a spatial family has dropped onto a planar one."""
        before, after = (segment.curve.height(point.u) for point in (segment.start, segment.end))
        return after < 1e-5 * before

    def accept(self, segment: Segment[Scheme]) -> Generator[Segment[Scheme], None, str]:
        """Yield as much of a segment as belongs to the family, and give the reason if it ends there."""
        self.ends_in(segment)
        if self.turn is not None and (self.hit is None or self.turn < self.hit):
            yield from _short_of(segment, self.turn, (2e-5, 2e-4, 2e-3, 2e-2))
            last = segment.curve.decode(segment.guess(self.turn))
            flat = not last.symmetry.planar and np.abs(last.coefficients[2]).max() < 1e-3 * last.size
            return f"it ends on a {'planar' if flat else 'more symmetric'} family, at a branch point"
        if self.hit is not None:
            yield from _short_of(segment, self.hit, (0.0, 0.03 * self.hit, 0.3 * self.hit))
            body = self.limits.clearances(segment.curve.decode(segment.guess(self.hit))).argmin()
            return f"it reaches a collision with the {_BODIES[body]} body"
        if self.travelled > 0.1 and (home := _homecoming(segment, self.latest, self.after, self.first)):
            yield segment.until(home)
            return _CLOSED
        if segment.end.error > _NOISIEST and self.travelled > 0.1 and segment.length > _BIRTH:
            return "rounding swamps the forces that single out its orbits"
        yield segment
        self.travelled += segment.length
        series = self.after
        self.latest = self.after
        self.clearance = self.clearance_after
        if not self.periods[0] < series.period < self.periods[1]:
            return f"its period leaves the range from {self.periods[0]:.4g} to {self.periods[1]:.4g}"
        if series.size > _LARGEST * max(1.0, float(self.first.size) / 3):
            return "its orbits grow without bound"
        if series.harmonics > min(_MOST_HARMONICS, resolution.most_harmonics(series.symmetry, _MOST_UNKNOWNS)):
            return f"its orbits need {series.harmonics} harmonics, which is past the limit"
        self.costly_steps += series.harmonics > resolution.most_harmonics(series.symmetry, _COSTLY_UNKNOWNS)
        if self.costly_steps > _MOST_COSTLY_STEPS:
            return f"its orbits need {series.harmonics} harmonics, and it passes the limit of steps with so many"
        return ""


def follow(point: Point[Scheme], limits: Limits) -> Course:
    """The family from a point on, in the direction that the point faces."""
    watch = _Watch(point, limits)
    try:
        for segment in islice(trace(point, _FIRST_STEP, _LONGEST_STEP, watch), _MOST_STEPS):
            if reason := (yield from watch.accept(segment)):
                return reason
    except ConvergenceError as error:
        return f"{LOST}: {str(error).rstrip('.')}"
    return f"it passes the limit of {_MOST_STEPS} steps"


def backwards(course: Course) -> Course:
    """The same segments, from the end to the start."""
    segments = []
    while True:
        try:
            segments.append(next(course))
        except StopIteration as stop:
            yield from (None if segment is None else segment.reversed() for segment in reversed(segments))
            return str(stop.value)


def both_ways(point: Point[Scheme], limits: Limits) -> Course:
    """The whole family through a point, run in the direction that the point faces."""
    start = yield from backwards(follow(point.reversed(), limits))
    if start == _CLOSED:
        return start
    end = yield from follow(point, limits)
    return f"{end}; at its start, {start}"
