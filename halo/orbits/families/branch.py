"""A family as a branch of solutions: traced as far as it is needed, and solved at any arclength s."""

import sys
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from halo.checks import Progress
from halo.crtbp.discretisations import Discretisation
from halo.crtbp.series.periodic import Series
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.segment import Segment
from halo.orbits.families.termination import Termination
from halo.progress import Step

# A branch as it is traced: its segments, with None at a break between two pieces, and then why it ends.
Tracing = Generator[Segment[Discretisation] | None, None, Termination]

_COSTLY_UNKNOWNS = 800  # such orbits wind so much that their segments are short already, and need no inner samples
_DETOURS = np.array([0.0, -0.15, 0.15, -0.3, 0.3, -0.45, 0.45])  # of the members' spacing, so that their order holds


@dataclass(frozen=True)
class Solved:
    """One orbit on a branch, or a stack, with the noise that Newton's method left."""

    s: Array
    series: Series
    noise: Array


class Branch:
    """The segments of a tracing, addressed by the arclength s from its start."""

    termination: Termination  # once it is traced to its end

    def __init__(self, tracing: Tracing, progress: Progress | None = None) -> None:
        self._progress = progress
        self._tracing: Tracing | None = tracing
        self.segments: list[Segment[Discretisation]] = []
        self.arclengths = [0.0]  # s at each segment's start, and at the end of the last
        self._breaks = {0}  # the segments that start a piece

    def _has_segment(self, index: int) -> bool:
        """Trace on to a segment, if the branch is that long."""
        while index >= len(self.segments) and self._tracing is not None:
            try:
                segment = next(self._tracing)
            except StopIteration as stop:
                self.termination = stop.value
                self._tracing = None
                self._progress = None
                break
            if segment is None:
                self._breaks.add(len(self.segments))
                continue
            self.segments.append(segment)
            self.arclengths.append(self.arclengths[-1] + segment.length)
            if self._progress:
                steps = len(self.segments)
                self._progress(Step.of("taken", steps, None, "steps", f"following the family, step {steps}"))
        return index < len(self.segments)

    def complete(self) -> "Branch":
        """Trace the rest."""
        self._has_segment(sys.maxsize)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.complete())

    @property
    def length(self) -> float:
        """The arclength that is traced so far."""
        return self.arclengths[-1]

    def part(self, start: float, stop: float) -> Iterator[Segment[Discretisation]]:
        """The segments between two values of s, of a branch that is traced that far."""
        for segment, begins in zip(self.segments, self.arclengths, strict=False):
            if start < begins + segment.length and begins < stop:
                if stop < begins + segment.length:
                    segment = segment.until(stop - begins)
                if start > begins:
                    segment = segment.reversed().until(segment.length - (start - begins)).reversed()
                yield segment

    def _locate(self, s: Array | float) -> Array:
        return np.clip(np.searchsorted(self.arclengths, s) - 1, 0, len(self.segments) - 1)

    def _segment_at(self, s: float) -> tuple[Segment[Discretisation], float]:
        """The segment that holds s, and the arclength into it."""
        index = int(self._locate(s))
        return self.segments[index], s - self.arclengths[index]

    def predict(self, s: float) -> Series:
        """The unsolved guess at s, for messages."""
        segment, into = self._segment_at(s)
        return segment.curve.decode(segment.predict(into))

    def solve(self, s: float) -> Solved:
        """The orbit at s."""
        segment, into = self._segment_at(s)
        root = segment.solve(into)
        return Solved(np.array(s), segment.curve.decode(root.u), np.array(root.error))

    def solve_many(self, s: Array) -> Iterator[Solved]:
        """The orbits at rising values of s, in stacks. One that cannot be solved gives way to a close neighbour."""
        indices = self._locate(s)
        for run in np.split(np.arange(len(s)), np.flatnonzero(np.diff(indices)) + 1):
            index = int(indices[run[0]])
            segment = self.segments[index]
            try:
                batches = list(segment.solve_many(s[run] - self.arclengths[index]))
            except ConvergenceError:
                spacing = np.diff(s[run]).min(initial=segment.length / 2)
                yield from (self._solve_beside(index, place, spacing) for place in s[run])
                continue
            for points, noise, rows in batches:
                yield Solved(s[run][rows], segment.curve.decode(points), noise)

    def _solve_beside(self, index: int, s: float, spacing: float) -> Solved:
        """A stack of one orbit near s, for where a weak resonance leaves a gap in the family."""
        segment = self.segments[index]
        for place in s + spacing * _DETOURS:
            into = place - self.arclengths[index]
            if 0 <= into <= segment.length:
                with suppress(ConvergenceError):
                    root = segment.solve(into)
                    return Solved(np.array([place]), segment.curve.decode(root.u[None]), np.array([root.error]))
        raise ConvergenceError(f"The family cannot be solved near the period {self.predict(s).period:.6g}.")

    def samples(self, inner: int) -> Iterator[Solved | None]:
        """The ends of every segment and `inner` orbits between, with None at each break. Traces lazily."""
        index = 0
        while self._has_segment(index):
            segment = self.segments[index]
            places = np.linspace(self.arclengths[index], self.arclengths[index + 1], inner + 2)
            if index in self._breaks:
                yield None
                just_inside = np.nextafter(places[:1], np.inf)  # the value itself belongs to the piece before
                yield Solved(just_inside, segment.curve.decode(segment.start.u[None]), np.array([segment.start.error]))
            if inner and segment.curve.size < _COSTLY_UNKNOWNS:
                yield from self.solve_many(places[1:-1])
            yield Solved(places[-1:], segment.curve.decode(segment.end.u[None]), np.array([segment.end.error]))
            index += 1
