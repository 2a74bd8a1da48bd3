"""Following a family of tori from its parent orbit, across its narrow resonances, to its end.

Wherever a term's frequency meets one of the linearised motion, as at a rational ν, the family has a gap. Continuation
is drawn along the gap's edge, with ever shorter steps and ever more terms. On seeing that, we go back a step or two and
leap across.
"""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from halo.crtbp.rhb.tori.collocation import ROUGH, TooManyTermsError, TorusCurve
from halo.errors import ConvergenceError
from halo.numerics.continuation import trace
from halo.numerics.curve import Point, correct_and_adapt
from halo.numerics.newton import weighted_norm
from halo.numerics.segment import Segment

Piece = Segment[TorusCurve]

# Steps are in units of the torus's size.
_FIRST_STEPS = (1e-2, 1e-3, 1e-4)  # off the parent; a shorter one is tried if the parent is near a resonance
_FIRST_MISS = 0.3  # of that step: a solution farther than this from the linear mode may be another family's
_LONGEST_STEP = 0.1
_MOST_STEPS = 200

_HELD_BACK = 3  # steps that may yet be undone by a leap
_SHRINKING = 0.4  # a step this much shorter than one of those is a sign of a resonance
_TERM_GROWTH = 1.5  # so is a series that grows by this much in the second angle
_SPARE_HARMONICS = 6
_LEAPS = (1.0, 1.6, 2.5, 4.0)  # how far to land beyond the trouble, in steps
_LEAP_MISS = 0.12  # of the leap: how far from its prediction it may land
_LEAP_TURN = 0.5  # and the radians by which the tangent may turn
_CRAWL = 0.05  # of the longest step so far
_MOST_CRAWLING_STEPS = 5  # in a row; the family is then at a gap that is too wide to leap


class End(Enum):
    """Why a family is not followed farther."""

    TERMS = auto()
    GAP = auto()
    STEPS = auto()


def _in_terms_of(curve: TorusCurve, point: Point[TorusCurve]) -> Point[TorusCurve]:
    """A point in another curve's terms, without solving it again."""
    u, tangent = (curve.rediscretise(point.curve, vector) for vector in (point.u, point.tangent))
    return Point(curve, u, point.error, tangent, curve.weights(u) ** 2 * tangent, point.orientation)


def _joined(start: Point[TorusCurve], end: Point[TorusCurve]) -> Piece:
    start = _in_terms_of(end.curve, start)
    return Segment(start, end, start.border)


def _first_piece(parent: Point[TorusCurve]) -> Piece:
    """The equations are singular at the parent itself, so it is never corrected.

    A family may bend once its tori are as wide as their parent, so no step is tried that is longer than that.
    """
    terms = parent.curve.terms
    amplitude = np.abs(terms.box(parent.u)[0, terms.first + 1 :, :3]).max() / parent.curve.size
    for step in (step for step in _FIRST_STEPS if step < amplitude):
        with suppress(ConvergenceError):
            guess = parent.u + step * parent.tangent
            return _joined(parent, correct_and_adapt(parent.curve, guess, parent.tangent, _FIRST_MISS * step))
    guess = parent.u + _FIRST_STEPS[-1] * parent.tangent
    return _joined(parent, correct_and_adapt(parent.curve, guess, parent.tangent, max_distance=_FIRST_STEPS[0]))


def _limited(point: Point[TorusCurve]) -> Point[TorusCurve]:
    """The point on a curve whose series may grow only so much."""
    curve = point.curve
    most = min(int(_TERM_GROWTH * curve.terms.second) + _SPARE_HARMONICS, ROUGH.most_harmonics)
    return replace(point, curve=replace(curve, accuracy=replace(curve.accuracy, most_harmonics=most)))


def _leap(last: Piece, trouble: float) -> Piece | None:
    """A piece from the end of another to beyond some trouble, which lies that far ahead."""
    start = _limited(last.end)
    weights = start.curve.weights(start.u)
    back = start.border @ (last.start.u - start.u)
    curvature = (last.start.u - start.u - back * start.tangent) / back**2
    for beyond in _LEAPS:
        step = trouble + beyond * last.length
        guess = start.u + step * (start.tangent + step * curvature)
        with suppress(ConvergenceError):
            end = correct_and_adapt(start.curve, guess, start.tangent, _LEAP_MISS * step, max_step=step)
            heading = start.tangent + 2 * step * curvature
            turn = start.curve.rediscretise(end.curve, end.tangent) - heading / weighted_norm(heading, weights)
            if weighted_norm(turn, weights) < _LEAP_TURN:
                return _joined(start, end)
    return None


def _leapt(pieces: list[Piece]) -> list[Piece] | None:
    """The pieces up to the longest, and then a leap beyond the rest; or None if no leap lands on the family."""
    best = int(np.argmax([piece.length for piece in pieces]))
    for kept in (best + 1, best) if best else (1,):  # the longest may itself end at the gap's edge
        leap = _leap(pieces[kept - 1], sum(piece.length for piece in pieces[kept:]))
        if leap is not None:
            return [*pieces[:kept], leap]
    return None


def follow(parent: Point[TorusCurve]) -> Generator[Piece, None, End]:
    """The family in pieces, at rough accuracy. One that leaps over a gap has no torus at some of its points."""
    pending = [_first_piece(parent)]
    longest = 0.0
    crawled = 0
    taken = 0
    may_leap = True  # not twice at the same gap
    end = None
    retry = None  # a shorter step, after a long one that led nowhere
    while end is None:
        start = _limited(pending[-1].end)
        step = retry or min(pending[-1].length, _LONGEST_STEP)
        leapt = retry = None
        try:
            for piece in trace(start, step, _LONGEST_STEP):
                step = piece.length
                shrinking = piece.length < _SHRINKING * max(earlier.length for earlier in pending)
                may_leap |= piece.length >= longest * _SHRINKING
                pending.append(piece)
                taken += 1
                longest = max(longest, piece.length)
                crawled = crawled + 1 if piece.length < _CRAWL * longest else 0
                if shrinking and may_leap:
                    may_leap = False
                    leapt = _leapt(pending)
                if crawled > _MOST_CRAWLING_STEPS or taken >= _MOST_STEPS:
                    end = End.GAP if taken < _MOST_STEPS else End.STEPS
                if leapt or end:
                    break
                if len(pending) > _HELD_BACK:
                    yield pending.pop(0)
        except ConvergenceError as error:
            taken += 1
            leapt = _leapt(pending) if may_leap else None
            may_leap = False
            most = start.curve.accuracy.most_harmonics
            too_many = isinstance(error, TooManyTermsError)
            if leapt is None and too_many and step > _SHRINKING * longest > 0:
                retry = step * _SHRINKING**2  # a long step may have landed in a resonance, with good tori before it
            elif leapt is None and too_many and most < ROUGH.most_harmonics:
                pending[-1] = _with_more_terms(pending[-1])
            elif leapt is None:
                end = End.TERMS if too_many else End.GAP
        if leapt:
            pending = leapt
            crawled = 0
            may_leap = True
            end = None if taken < _MOST_STEPS else End.STEPS
    yield from pending
    return end


def _with_more_terms(piece: Piece) -> Piece:
    """The same piece with all the harmonics that its limit allowed, so that the next limit is higher."""
    curve = _limited(piece.end).curve
    return _joined(piece.start, _in_terms_of(curve.lengthened(), piece.end))
