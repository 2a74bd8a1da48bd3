"""Pseudo-arclength continuation (Keller, 1977): the one loop behind orbit families and response curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.curve import C, Point, correct, correct_and_adapt, oriented
from halo.numerics.newton import weighted_norm
from halo.numerics.segment import BRANCH_POINT_STEP, Segment

SHORTEST_STEP = 1e-8  # about the square root of the rounding, below which a step's direction is noise

# Step control (Allgower and Georg, 1990, chapter 6). A step's `overshoot` is its length over the one that would
# have met both of these aims.
_AIMED_TURN = 0.2  # radians by which the tangent turns
_AIMED_MISS = 0.02  # the share of the step by which the predictor misses
_LARGEST_OVERSHOOT = 2.0  # a longer step is taken again, at half the length
_LEAST_OVERSHOOT = 0.4  # so a step is at most 2.5 times the one before
_NOISE_MARGIN = 10  # a miss within this many times the points' rounding says nothing of the step

_CORRECTOR_STEP_BOUND = 0.5  # of the step: a corrector that moves farther is heading for another curve
_CORRECTOR_JACOBIANS = 5  # a shorter step is cheaper than more
_MOST_RETRIES = 2  # other discretisations on which a change of orientation is tried again
_REGULAR_STEP = 0.1  # of the longest: a step this long shows that the singular stretch is over
_CURVATURE_SIGNAL = 1e5  # a segment must be this many times its rounding for its curvature to mean anything


class TerminationCriteria:
    """What a caller knows of where its curve ends. These know nothing."""

    def ends_in(self, segment: Segment[Any]) -> bool:
        """Whether the caller will stop within the segment, so that a branch point there is no jump."""
        return False

    def leaves_branch(self, segment: Segment[Any]) -> bool:
        """Whether the segment lands on another curve."""
        return False


def trace(
    point: Point[C], step: float, longest_step: float, criteria: TerminationCriteria | None = None
) -> Iterator[Segment[C]]:
    """Follow the curve from a point for as long as the caller iterates; raise where it cannot go on.

    A step is refused if the corrector lands far from the predictor, the tangent turns sharply or the
    orientation changes, since each is how a jump to a neighbouring curve shows.
    """
    criteria = criteria or TerminationCriteria()
    curvature: Array = np.zeros((2, len(point.u)))  # the predictor's quadratic and cubic terms
    retries = _MOST_RETRIES
    while step >= SHORTEST_STEP:
        curve = point.curve
        prediction = point.u + step * (point.tangent + step * (curvature[0] + step * curvature[1]))
        segment = _corrected_segment(point, prediction, step)
        overshoot = np.inf if segment is None else _overshoot(segment, prediction, step)
        refused = segment is None or not overshoot < _LARGEST_OVERSHOOT or criteria.leaves_branch(segment)
        if segment is not None and not refused and _may_have_jumped(segment, step, criteria):
            alternative = curve.alternative(point.u) if retries else curve
            if alternative is not curve:
                point, curvature = _rediscretised(point, curvature, alternative)
                retries -= 1
                continue
            refused = True
        if segment is None or refused:
            step /= 2
            curvature[1] = 0.0  # the cubic term is the less certain
            continue

        adapted, resolved = curve.adapt(segment.end.u, segment.end.error)
        if resolved:
            yield segment
            point = segment.end
            curvature = _curvature(segment)
            step = min(longest_step, step / max(overshoot, _LEAST_OVERSHOOT))
            if step > _REGULAR_STEP * longest_step:
                retries = _MOST_RETRIES
        if adapted is not curve:
            point, curvature = _rediscretised(point, curvature, adapted)
    raise ConvergenceError(f"The step fell below {SHORTEST_STEP:g}.")


def _corrected_segment(start: Point[C], prediction: Array, step: float) -> Segment[C] | None:
    """The segment from a point to the solution beside a prediction, or None if the corrector fails."""
    try:
        root = correct(
            start.curve,
            prediction,
            start.border,
            max_step=_CORRECTOR_STEP_BOUND * step,
            max_jacobians=_CORRECTOR_JACOBIANS,
        )
        return Segment(start, oriented(start.curve, root, start.border), start.border)
    except ConvergenceError:
        return None


def _overshoot(segment: Segment[C], prediction: Array, step: float) -> float:
    """How many times too long a step was. The turn grows as the step, and the relative miss as its square."""
    start = segment.start
    end = segment.end
    weights = segment.curve.weights(start.u)
    turn = 2 * np.arcsin(min(1.0, weighted_norm(end.tangent - start.tangent, weights) / 2))
    noise = _NOISE_MARGIN * (start.error + end.error)
    miss = max(0.0, weighted_norm(end.u - prediction, weights) - noise) / step
    return max(turn / _AIMED_TURN, (miss / _AIMED_MISS) ** 0.5)


def _may_have_jumped(segment: Segment[C], step: float, criteria: TerminationCriteria) -> bool:
    """Whether the orientation changes over a step that is too long to tell a branch point from a near miss."""
    changed = segment.end.orientation != segment.start.orientation
    return changed and step > BRANCH_POINT_STEP and not criteria.ends_in(segment)


def _rediscretised(point: Point[C], curvature: Array, curve: C) -> tuple[Point[C], Array]:
    """A point and the predictor's terms there, in another discretisation."""
    old = point.curve
    guess = curve.rediscretise(old, point.u)
    moved = correct_and_adapt(curve, guess, curve.rediscretise(old, point.tangent))
    return moved, np.array([moved.curve.rediscretise(old, term) for term in curvature])


def _curvature(segment: Segment[C]) -> Array:
    """The quadratic and cubic terms of the curve about the segment's end, from its start."""
    start = segment.start
    end = segment.end
    back = end.border @ (start.u - end.u)
    if abs(back) < _CURVATURE_SIGNAL * max(start.error, end.error):
        return np.zeros((2, len(end.u)))
    offset = start.u - end.u - back * end.tangent
    slope = back * (start.tangent / (end.border @ start.tangent) - end.tangent)
    return np.array([(3 * offset - slope) / back**2, (slope - 2 * offset) / back**3])
