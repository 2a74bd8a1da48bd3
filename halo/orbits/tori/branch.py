"""A traced family of tori, on which members and targets are solved to full accuracy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from halo.checks import Progress
from halo.crtbp.rhb.tori import obstacles, tracing
from halo.crtbp.rhb.tori.collocation import (
    MOST_HARMONICS,
    MOST_TERMS,
    ROTATION,
    Accuracy,
    Quantity,
    TooManyTermsError,
    TorusCurve,
)
from halo.crtbp.rhb.tori.tracing import End, Piece
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.curve import Point, correct, correct_until_resolved
from halo.numerics.newton import weighted_norm
from halo.progress import Step

_COLLAPSE_MARGIN = 2e-3  # of arclength, kept from the periodic orbit at which a family ends: it is singular there
_PLACE_TOLERANCE = 1e-5  # of a step; the rough tori are no better
_SLOPE_STEP = 1e-3  # of a step, for the direction of its cubic
_FARTHEST_CORRECTION = 0.5  # of a step: a full solution farther than this from the rough one is another family's
# A target's relative miss falls quadratically. It is met once the miss is negligible, or else is small and has stopped
# falling, which shows it to be rounding: that is large beside a resonance, or in a very thin torus.
_TARGET_TOLERANCE = 2e-14
_TARGET_NOISE = 1e-9
_MOST_TARGET_ROUNDS = 12
_MOST_JACOBIANS = 3  # a torus that needs more lies in a gap
_RANGE_SAMPLES = 6  # in each step, where the range of a quantity is sought
HOLD_JACOBI = "Use hold='jacobi', with a size as the target."


class ObstacleError(ConvergenceError):
    """A torus cannot be solved, for a cause that has been established. The message gives it, and the next step."""


def _weak_hold(curve: TorusCurve, u: Array, direction: Array) -> str | None:
    """In words, that the held quantity hardly tells neighbouring tori apart, if that is so."""
    share = obstacles.weak_hold(curve, u, direction)
    if share is None:
        return None
    name = curve.quantity.__name__
    return f"the {name} that is held differs too little between tori, by about {share:.0e} of itself, to single one out"


def _direction(piece: Piece, s: float) -> Array:
    step = _SLOPE_STEP * piece.length
    return (piece.predict(s + step) - piece.predict(s - step)) / (2 * step)


def _collapse(piece: Piece) -> float | None:
    """Where in a piece the torus collapses onto a periodic orbit. Beyond, the family would only retrace itself."""
    first = piece.curve.normals(piece.start.u)

    def overlap(s: float) -> float:
        return float(np.vdot(first, piece.curve.normals(piece.predict(s))))

    if not overlap(piece.length) < 0:
        return None
    return float(brentq(overlap, 0.0, piece.length, xtol=_PLACE_TOLERANCE * piece.length))


class TorusBranch:
    """A family of tori, traced roughly and only as far as it is read. Places on it are arclengths from the parent."""

    def __init__(self, parent: Point[TorusCurve], accuracy: Accuracy, progress: Progress | None = None) -> None:
        self._accuracy = accuracy
        self._tracing = tracing.follow(parent)
        self._progress = progress
        self._pieces: list[Piece] = []
        self.arclengths = [0.0]  # at which each piece starts, and then the end
        self.stop_reason = ""
        self.ends_by_weak_hold = False

    def _has_piece(self, index: int) -> bool:
        while index >= len(self._pieces) and not self.stop_reason:
            try:
                piece = next(self._tracing)
            except StopIteration as stop:
                self.stop_reason = self._reason(stop.value)
                break
            length = _collapse(piece) if self._pieces else None
            if length is not None:
                self.stop_reason = "it collapses onto a periodic orbit"
                length = max(length - _COLLAPSE_MARGIN, length / 2)
            self._pieces.append(piece)
            self.arclengths.append(self.arclengths[-1] + (length or piece.length))
            if self._progress:
                steps = len(self.arclengths) - 1
                self._progress(Step.of("taken", steps, None, "steps", f"following the tori, step {steps}"))
        return index < len(self._pieces)

    def _reason(self, end: End) -> str:
        """Why the tracing ended. A family that meets a resonance is drawn along it, so it shows in the tangent."""
        last = self._pieces[-1].end
        where = f"at rotation number {last.u[ROTATION]:.5f}"
        if end is End.STEPS:
            return f"it goes on, but was followed for no more steps, {where}"
        if resonance := obstacles.resonance(last.curve, last.u, last.tangent):
            return f"it meets the {resonance} resonance {where}, whose gap is too wide to cross"
        if end is End.TERMS:
            return f"its series would pass the limit of {MOST_TERMS:,} terms or {MOST_HARMONICS} harmonics {where}"
        if weak := _weak_hold(last.curve, last.u, last.tangent):
            self.ends_by_weak_hold = True
            return weak
        return f"Newton's method stops converging {where}, though tori may exist beyond"

    def complete(self) -> "TorusBranch":
        """Trace to the end."""
        while self._has_piece(len(self._pieces)):
            pass
        return self

    def _locate(self, place: float) -> tuple[Piece, float]:
        index = int(np.clip(np.searchsorted(self.arclengths, place) - 1, 0, len(self._pieces) - 1))
        return self._pieces[index], place - self.arclengths[index]

    def rough(self, place: float) -> tuple[TorusCurve, Array]:
        """The rough torus at a place that has been traced, with nothing solved."""
        piece, s = self._locate(place)
        return piece.curve, piece.predict(s)

    def direction(self, place: float) -> Array:
        """The family's direction there."""
        return _direction(*self._locate(place))

    def places(self, samples: int = 1) -> Iterator[float]:
        """The parent's place, and then so many in each piece."""
        yield 0.0
        index = 0
        while self._has_piece(index):
            yield from np.linspace(self.arclengths[index], self.arclengths[index + 1], samples + 1)[1:].tolist()
            index += 1

    def first_place(self, quantity: Quantity, value: float) -> float | None:
        """Where a quantity first has a value, to rough accuracy."""

        def excess(place: float) -> float:
            return quantity(*self.rough(place))[0] - value

        self._has_piece(0)
        for samples in (1, _RANGE_SAMPLES):  # two roots may lie within one step
            places = self.places(samples)
            before = next(places)
            excess_before = excess(before)
            for place in places:
                excess_here = excess(place)
                if excess_before * excess_here <= 0 and excess_before:
                    return float(brentq(excess, before, place, xtol=np.finfo(float).tiny, rtol=_PLACE_TOLERANCE))
                before = place
                excess_before = excess_here
        return None

    def range_of(self, quantity: Quantity) -> tuple[float, float]:
        """The least and the greatest value of a quantity along the whole family."""
        values = [quantity(*self.rough(place))[0] for place in self.places(_RANGE_SAMPLES)]
        return min(values), max(values)

    def solve(self, place: float, neighbour: tuple[TorusCurve, Array] | None = None) -> tuple[TorusCurve, Array]:
        """The torus at a place, to full accuracy. A solved neighbour tells best which terms it needs."""
        piece, s = self._locate(place)
        rough = piece.predict(s)
        source, spectrum = neighbour or (piece.curve, rough)
        curve = replace(source.with_terms_for(spectrum, self._accuracy), held=piece.curve.held)
        guess, direction = (curve.rediscretise(piece.curve, vector) for vector in (rough, _direction(piece, s)))
        reach = _FARTHEST_CORRECTION * piece.length
        curve, root, _ = correct_until_resolved(
            curve, guess, direction, reach, max_step=reach, max_jacobians=_MOST_JACOBIANS
        )
        return curve, root.u

    def solve_for(self, place: float, quantity: Quantity, value: float) -> tuple[TorusCurve, Array]:
        """The torus beside a place on which a quantity has exactly a value.

        Each round moves along the family until the linearised quantity is right, and corrects with that held.
        """
        piece, s = self._locate(place)
        rough = piece.predict(s)
        curve = piece.curve.with_terms_for(rough, self._accuracy)
        u = curve.rediscretise(piece.curve, rough)
        reach = _FARTHEST_CORRECTION * piece.length
        resolved = False
        miss_before = np.inf
        try:
            for _ in range(_MOST_TARGET_ROUNDS):
                found, gradient = quantity(curve, u)
                miss = abs(found - value) / abs(value)
                if resolved and (miss < _TARGET_TOLERANCE or miss_before / 2 < miss < _TARGET_NOISE):
                    if weighted_norm(u - curve.rediscretise(piece.curve, rough), curve.weights(u)) > 2 * reach:
                        raise ConvergenceError("The solver wanders far from its guess.")
                    return curve, u
                miss_before = miss if resolved else np.inf
                direction = curve.rediscretise(piece.curve, _direction(piece, s))
                border = gradient / (gradient @ direction)
                guess = u + direction * (value - found) / (gradient @ direction)
                root = correct(curve, guess, border, max_step=reach, max_jacobians=_MOST_JACOBIANS)
                u = root.u
                adapted, resolved = curve.adapt(u, root.error)
                u = adapted.rediscretise(curve, u)
                curve = adapted
            raise ConvergenceError("The solver does not settle on the target.")
        except ConvergenceError as error:
            _raise_obstacle(error, curve, u, curve.rediscretise(piece.curve, _direction(piece, s)))
            raise


def _raise_obstacle(error: ConvergenceError, curve: TorusCurve, u: Array, direction: Array) -> None:
    """Name what keeps the latest iterate from converging, if there is evidence of it."""
    if resonance := obstacles.resonance(curve, u, u) or obstacles.resonance_in_newton_step(curve, u, direction):
        raise ObstacleError(
            f"Its rotation number, {u[ROTATION]:.6f}, lies in the gap that the {resonance} resonance leaves in the "
            "family. Change the target by a few percent."
        )
    if not isinstance(error, TooManyTermsError) and (weak := _weak_hold(curve, u, direction)):
        raise ObstacleError(f"Here {weak}. {HOLD_JACOBI}")
