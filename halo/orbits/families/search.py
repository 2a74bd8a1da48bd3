"""Searching a branch for the places where test functions of its orbits vanish, or are least."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from halo.crtbp.series.periodic import Series
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.orbits.families.branch import Branch, Solved

Tests = Callable[[Series], tuple[Array, Array]]  # for a stack of orbits, values (m, tests) and their noise
Function = Callable[[float], float]  # one test, against the arclength s

_ROOT_TOLERANCE = 1e-15  # in s. Brent's method ends when its bracket is this narrow, whatever the function's noise
_MOST_ROOT_STEPS = 500  # a triple root takes about 150
_MINIMUM_TOLERANCE = 1e-10  # in s; the value errs by its square
_CROSSING_DEPTH = 0.01  # of the noise, which is a generous bound: a dip this far below zero has two roots


def along(branch: Branch, tests: Tests, which: int = 0) -> Function:
    """One of the tests as a function of s."""
    return lambda s: float(tests(branch.solve(s).series[None])[0][0, which])


def lowest(function: Function, sign: float, a: float, b: float) -> tuple[float, float]:
    """Where sign × a function is least between a and b, and that value."""
    best = minimize_scalar(lambda d: sign * function(a + d), bounds=(0, b - a), options={"xatol": _MINIMUM_TOLERANCE})
    return a + best.x, best.fun


def period_test(period: float) -> Tests:
    """The test that vanishes where the orbits have a period."""

    def tests(series: Series) -> tuple[Array, Array]:
        excess = series.period[:, None] - period
        return excess, np.zeros_like(excess)

    return tests


def first_with_period(branch: Branch, period: float) -> float | None:
    """The first s at which the orbit has a period, tracing no further than that; None if none has."""
    return next((s for _, s in roots(branch, period_test(period), branch.samples(0))), None)


def roots(
    branch: Branch,
    tests: Tests,
    samples: Iterable[Solved | None],
    ends: bool = False,
    on_failure: Callable[[float], None] | None = None,
) -> Iterator[tuple[int, float]]:
    """(test, s) wherever a test is zero, nearly in order of s.

    Samples within their noise of zero have no sign, and are passed over. Where three samples dip
    towards zero, the dip is explored, since it may touch zero or cross it twice. With `ends`, a
    piece that starts or stops within noise of zero has a root there. A search that meets an orbit
    which cannot be solved raises or, if `on_failure` is given, tells it the place and goes on.
    """
    history: dict[int, list[tuple[float, float]]] = {}  # for each test, its last three signed (s, value) on this piece
    unsigned: list[tuple[int, float]] = []  # (test, s) of the tests that had no sign at the last sample
    for stack in chain(samples, [None]):
        if stack is None:
            if ends:
                yield from ((test, s) for test, s in unsigned if test in history)
            history = {}
            unsigned = []
            continue
        for s, values, noises in zip(stack.s, *tests(stack.series), strict=True):
            signed = np.abs(values) > noises
            if ends:
                yield from ((test, at) for test, at in unsigned if signed[test] and test not in history)
            unsigned = [(test, s) for test in np.flatnonzero(~signed).tolist()]
            for test in np.flatnonzero(signed).tolist():
                recent = [*history.get(test, [])[-2:], (s, values[test])]
                history[test] = recent
                try:
                    for root in _roots_among(along(branch, tests, test), recent, noises[test]):
                        yield test, root
                except ConvergenceError:
                    if on_failure is None:
                        raise
                    on_failure(recent[-2][0])


def _roots_among(function: Function, recent: list[tuple[float, float]], noise: float) -> Iterator[float]:
    """The roots between the last two of up to three samples, or in a dip about the middle one."""
    places, values = zip(*recent, strict=True)
    sign = 1.0 if values[-1] > 0 else -1.0
    heights = [sign * value for value in values]
    known = dict(recent)
    brackets = []
    if len(recent) > 1 and heights[-2] < 0:
        brackets = [places[-2:]]
    elif len(recent) == 3 and 0 < heights[1] < min(heights[0], heights[2]):
        slope = max((heights[i] - heights[1]) / abs(places[i] - places[1]) for i in (0, 2))
        if heights[1] < slope * (places[2] - places[0]):  # steep enough to reach zero
            bottom, depth = lowest(function, sign, places[0], places[2])
            if depth < -_CROSSING_DEPTH * noise:
                brackets = [(places[0], bottom), (bottom, places[2])]
                known[bottom] = sign * depth
            elif depth <= noise:
                yield bottom
    for a, b in brackets:
        root, outcome = brentq(
            lambda s: known[s] if s in known else function(s),
            a,
            b,
            xtol=_ROOT_TOLERANCE,
            maxiter=_MOST_ROOT_STEPS,
            full_output=True,
            disp=False,
        )
        if not outcome.converged:
            raise ConvergenceError("The search along the family does not settle on an orbit.")
        yield root
