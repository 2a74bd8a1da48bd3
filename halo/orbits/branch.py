"""A family as a curve: traced as far as it is needed, solved anywhere, and searched for values."""

import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from halo import checks
from halo.checks import Progress
from halo.crtbp.discretisations import Scheme
from halo.crtbp.series import Series
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.continuation import Segment
from halo.numerics.newton import Factors

Course = Generator[Segment[Scheme] | None, None, str]  # segments, None at a break between pieces; then why it ends
Measure = Callable[[Series], tuple[Array, Array]]  # for a stack of orbits, values (m, tests) and their noise


_COSTLY = 800  # unknowns; such orbits wind so much that their segments are short already


@dataclass(frozen=True)
class Solved:
    """One orbit on a path, or a stack, with the noise that Newton's method left."""

    s: Array
    series: Series
    noise: Array


class Path:
    """The segments of a course, addressed by the distance s from its start."""

    def __init__(self, course: Course, progress: Progress | None = None) -> None:
        self._progress = checks.progress(progress)
        self._course: Course | None = course
        self.segments: list[Segment[Scheme]] = []
        self.marks = [0.0]  # s at each segment's start, and at the end of the last
        self._breaks = {0}
        self.stop_reason = ""
        self._recent: tuple[int, Factors | None] = (-1, None)

    def _reaches(self, index: int) -> bool:
        while index >= len(self.segments) and self._course is not None:
            try:
                segment = next(self._course)
            except StopIteration as stop:
                self.stop_reason = stop.value
                self._course = None
                self._progress = None
                break
            if segment is None:
                self._breaks.add(len(self.segments))
            else:
                self.segments.append(segment)
                self.marks.append(self.marks[-1] + segment.length)
                if self._progress:
                    self._progress(f"following the family, step {len(self.segments)}")
        return index < len(self.segments)

    def complete(self) -> "Path":
        """Trace the rest."""
        self._reaches(sys.maxsize)
        return self

    def part(self, start: float, stop: float) -> Course:
        """The course between two values of s, of a path that is traced that far."""
        for segment, mark in zip(self.segments, self.marks, strict=False):
            if start < mark + segment.length and mark < stop:
                if stop < mark + segment.length:
                    segment = segment.until(stop - mark)
                if start > mark:
                    segment = segment.reversed().until(segment.length - (start - mark)).reversed()
                yield segment
        return self.stop_reason

    def first_root(self, excess: Callable[[Series], Array]) -> float | None:
        """The first s at which a function of the orbit is zero, tracing no further than that."""

        def measure(series: Series) -> tuple[Array, Array]:
            values = excess(series)[:, None]
            return values, np.zeros_like(values)

        return next((s for _, s in self.roots(measure, self.samples(0))), None)

    def __getstate__(self) -> dict[str, object]:
        return {**self.complete().__dict__, "_recent": (-1, None)}

    def _locate(self, s: Array | float) -> Array:
        return np.clip(np.searchsorted(self.marks, s) - 1, 0, len(self.segments) - 1)

    def near(self, s: float) -> Series:
        """The unsolved guess at s, for messages."""
        index = int(self._locate(s))
        return self.segments[index].curve.decode(self.segments[index].guess(s - self.marks[index]))

    def solve(self, s: float, quick: bool = False) -> Solved:
        """The orbit at s. If `quick`, the last call's Jacobian is reused, so the last bits depend on that call."""
        index = int(self._locate(s))
        segment = self.segments[index]
        recent, factors = self._recent
        root = segment.solve(
            s - self.marks[index],
            (factors if recent == index else segment.factors(s - self.marks[index])) if quick else None,
        )
        self._recent = (index, root.factors)
        return Solved(np.array(s), segment.curve.decode(root.u), np.array(root.error))

    def solve_many(self, s: Array) -> Iterator[Solved]:
        """The orbits at rising values of s, in stacks. One that cannot be solved gives way to a close neighbour."""
        indices = self._locate(s)
        for run in np.split(np.arange(len(s)), np.flatnonzero(np.diff(indices)) + 1):
            index = int(indices[run[0]])
            segment = self.segments[index]
            try:
                batches = list(segment.solve_many(s[run] - self.marks[index]))
            except ConvergenceError:
                room = np.diff(s[run]).min(initial=segment.length / 2)
                yield from (self._beside(index, place, room) for place in s[run])
                continue
            for points, noise, places in batches:
                yield Solved(s[run][places], segment.curve.decode(points), noise)

    def _beside(self, index: int, s: float, room: float) -> Solved:
        """A stack of one orbit within half of `room` from s, for where a weak resonance leaves a gap in the family."""
        segment = self.segments[index]
        mark = self.marks[index]
        for place in s + room * np.array([0.0, -0.15, 0.15, -0.3, 0.3, -0.45, 0.45]):
            if 0 <= place - mark <= segment.length:
                with suppress(ConvergenceError):
                    root = segment.solve(place - mark)
                    return Solved(np.array([place]), segment.curve.decode(root.u[None]), np.array([root.error]))
        raise ConvergenceError(f"The family cannot be solved near the period {self.near(s).period:.6g}.")

    def samples(self, inner: int) -> Iterator[Solved | None]:
        """The ends of every segment and `inner` orbits between, with None at each break. Traces lazily."""
        index = 0
        while self._reaches(index):
            segment = self.segments[index]
            start = self.marks[index]
            places = np.linspace(start, self.marks[index + 1], inner + 2)
            if index in self._breaks:
                yield None
                first = np.nextafter(places[:1], np.inf)
                yield Solved(first, segment.curve.decode(segment.start.u[None]), np.array([segment.start.error]))
            if inner and segment.curve.size < _COSTLY:
                yield from self.solve_many(places[1:-1])
            yield Solved(places[-1:], segment.curve.decode(segment.end.u[None]), np.array([segment.end.error]))
            index += 1

    def _at(self, measure: Measure, test: int) -> Callable[[float], float]:
        return lambda s: float(measure(self.solve(s, quick=True).series[None])[0][0, test])

    def lowest(self, measure: Measure, test: int, sign: float, a: float, b: float) -> tuple[float, float]:
        """Where sign × a test is least between a and b, and that value."""
        value = self._at(measure, test)
        best = minimize_scalar(lambda d: sign * value(a + d), bounds=(0, b - a), options={"xatol": 1e-10})
        return a + best.x, best.fun

    def roots(
        self,
        measure: Measure,
        samples: Iterable[Solved | None],
        ends: bool = False,
        missed: Callable[[float], None] | None = None,
    ) -> Iterator[tuple[int, float]]:
        """(test, s) wherever a test is zero, nearly in order of s.

        Samples within their noise of zero have no sign, and are passed over. Where three samples dip
        towards zero, the dip is explored, since it may touch zero or cross it twice. With `ends`, a
        piece that starts or stops within noise of zero has a root there. A search that meets an orbit
        which cannot be solved raises or, if `missed` is given, tells it the place and goes on.
        """
        history: dict[int, list[tuple[float, float]]] = {}
        unsigned: list[tuple[int, float]] = []
        for stack in chain(samples, [None]):
            if stack is None:
                yield from ((test, s) for test, s in unsigned if ends and test in history)
                history = {}
                unsigned = []
                continue
            for s, values, noises in zip(stack.s, *measure(stack.series), strict=True):
                signed = np.abs(values) > noises
                yield from ((test, at) for test, at in unsigned if ends and signed[test] and test not in history)
                unsigned = [(test, s) for test in np.flatnonzero(~signed).tolist()]
                for test in np.flatnonzero(signed).tolist():
                    recent = history[test] = [*history.get(test, [])[-2:], (s, values[test])]
                    try:
                        for root in self._roots_among(measure, test, recent, noises[test]):
                            yield test, root
                    except ConvergenceError:
                        if missed is None:
                            raise
                        missed(recent[-2][0])

    def _roots_among(
        self, measure: Measure, test: int, recent: list[tuple[float, float]], noise: float
    ) -> Iterator[float]:
        places, values = zip(*recent, strict=True)
        sign = np.sign(values[-1])
        heights = [sign * value for value in values]
        brackets = []
        known = dict(recent)
        if len(recent) > 1 and heights[-2] < 0:
            brackets = [places[-2:]]
        elif len(recent) == 3 and 0 < heights[1] < min(heights[0], heights[2]):
            slope = max((heights[i] - heights[1]) / abs(places[i] - places[1]) for i in (0, 2))
            if heights[1] < slope * (places[2] - places[0]):
                bottom, depth = self.lowest(measure, test, sign, places[0], places[2])
                if depth < -noise / 100:
                    brackets = [(places[0], bottom), (bottom, places[2])]
                    known[bottom] = sign * depth
                elif depth <= noise:
                    yield bottom
        value = self._at(measure, test)
        for a, b in brackets:
            yield brentq(lambda s: known[s] if s in known else value(s), a, b, xtol=1e-15, disp=False)
