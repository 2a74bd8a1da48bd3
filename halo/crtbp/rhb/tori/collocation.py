"""A family of tori as a curve of harmonic-balance solutions.

The unknowns are the coefficients, then κ and ν. The equations are the balanced ones, and then one that holds a quantity
such as the period, which picks a curve out of the two-parameter family.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from halo.crtbp.rhb import recast
from halo.crtbp.rhb.recast import OF_R2, OF_RHO
from halo.crtbp.rhb.tori.characteristics import Characteristics
from halo.crtbp.rhb.tori.grid import Grid, alias_free, derivative_factors, equations
from halo.crtbp.rhb.tori.terms import Terms, resized
from halo.crtbp.series.torus import TorusSeries
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.curve import Curve
from halo.numerics.linear import Factors
from halo.numerics.newton import NOISE_LIMIT, Root, is_rounding, weighted_norm

KAPPA, ROTATION = -2, -1  # the last two unknowns
HELD = -2  # the equation of the held quantity

# The limits on a series. At these, one Newton step takes about a fifth of a second.
MOST_TERMS = 8000
MOST_HARMONICS = 120  # in the second angle; the dense system has twelve unknowns for each

_QUICK_STEPS = 8
_QUICK_CONTRACTION = 0.1  # quick steps must shrink at least so fast
_TANGENT_MOVE = 1e-5  # far above rounding, which a resonance magnifies to 1e-10, and far below the family's curvature
_TANGENT_TOLERANCE = 2e-3
_WILD_STEP = 0.5  # of the torus's size
_FINENESSES = (1, 2, 3, 3)  # or the steering is made anew, with shorter steps: a resonance magnifies their error
_USUAL_LAST_STEP = 30  # times the terms that are left out

# A weak hold is one whose quantity changes far more slowly among the tori than off them; see `_correct_weakly_held`.
_WEAK_HOLD = 1e3  # the ratio of the two, beyond which Newton's method needs a better guess than a step can promise
_PROBE = 2e-5  # of the size: a move among the tori that stands clear of rounding, and is still nearly straight
_MOST_SECANTS = 16
_SECANT_SHARE = 1e-3  # of the tolerance, for the last move: a chord between two tori must give a tangent
_CHORD_SIGNAL = 100  # and be this many times their error
_HELD_MISS = 1e-13  # relative; a result that misses the held value by less meets it
_HELD_NOISE = 1e-11  # a smaller miss, if the moves have stopped shrinking, is rounding
_PATIENT_STEPS = 30  # such tori are solved to rounding even when traced, on a steering that is costly to make anew
_PATIENT_CONTRACTION = 0.6

_NEGLIGIBLE = 1e-17  # of the size: a term that changes no digit

# A quantity that a family may hold: its value at a point of the curve, and its gradient by the unknowns.
Quantity = Callable[["TorusCurve", Array], tuple[float, Array]]


class TooManyTermsError(ConvergenceError):
    """A torus needs more terms than the limit."""


@dataclass(frozen=True)
class Accuracy:
    """The size, relative to the torus's, of the terms that may be left out and of Newton's last step."""

    terms: float
    step: float
    most_harmonics: int
    balanced: bool  # whether the solution is finished on the balanced equations


# Results are solved to rounding. Families are traced roughly, which is several times faster, and blind to all but the
# strongest resonances.
FULL = Accuracy(terms=1e-14, step=1e-12, most_harmonics=MOST_HARMONICS, balanced=True)
ROUGH = Accuracy(terms=1e-6, step=1e-5, most_harmonics=MOST_HARMONICS // 3, balanced=False)


class Steering:
    """The bordered Jacobian, inverted approximately: κ and ν are eliminated from the last two rows."""

    iterative = True

    def __init__(self, curve: "TorusCurve", u: Array, border: Array, fineness: int) -> None:
        box = curve.terms.box(u)
        fineness *= curve.fineness
        self.characteristics = Characteristics(curve.mu, curve.terms, box, u[KAPPA], u[ROTATION], fineness)
        self._family = np.hstack([-self.characteristics.parameter_columns(box), np.eye(2)])  # its two directions
        self.rows = np.array([curve.quantity(curve, u)[1], border])
        corner = self.rows @ self._family.T
        self._corner = Factors(corner).solve(np.eye(2)).T

    def bordered(self, change: Array, last_rows: Array) -> Array:
        """A change in the coefficients, moved along the family until the last two rows have their values."""
        step = np.append(change, [0.0, 0.0])
        return step + (self._corner @ (last_rows - self.rows @ step)) @ self._family

    def solve(self, right: Array) -> Array:
        """See `LinearSolver`; it takes one right side at a time."""
        return self.bordered(self.characteristics.solve(right), right[HELD:])

    def last_column(self) -> tuple[Array, int]:
        """See `TorusCurve.tangent`."""
        return self.directions()[1], 1

    def directions(self) -> Array:
        """The changes (2, n) that raise the held quantity by one, and that move by one along the border."""
        return self._corner.T @ self._family


@dataclass(frozen=True, eq=False)
class TorusCurve(Curve):
    """The tori on which `quantity` has the value `held`. `size` is the scale of their positions.

    The steering takes `fineness` times its usual steps.
    """

    mu: float
    terms: Terms
    size: float
    quantity: Quantity
    held: float
    accuracy: Accuracy
    fineness: int = 1

    @property
    def tolerance(self) -> float:
        """See `Curve`."""
        return self.accuracy.step

    @cached_property
    def grid(self) -> Grid:
        """The alias-free nodes."""
        return alias_free(self.terms, recast.DEGREE)

    def residual(self, u: Array) -> Array:
        """See `Curve`."""
        out = np.zeros_like(u)
        for point, row in zip(u, out, strict=True):
            fields = self.grid.fields(self.terms.box(point), derivative_factors(self.terms, point[ROTATION]))
            row[:HELD] = self.terms.vector(self.grid.box(equations(self.mu, point[KAPPA], fields)))
            row[HELD] = self.quantity(self, point)[0] - self.held
        return out

    def linearise(self, u: Array, border: Array) -> Steering:
        """See `Curve`."""
        return Steering(self, u, border, _FINENESSES[-1])

    def tangent(self, root: Root, border: Array) -> tuple[Array, int]:
        """See `Curve`. The determinant changes sign at every resonance, however narrow, so it is not followed.

        The steering's own tangent is refined until a small move along it calls for no Newton step.
        """
        steering = Steering(self, root.u, border, _FINENESSES[0])
        weights = self.weights(root.u)
        tangent = steering.directions()[1]
        if self._is_weakly_held(steering, weights):
            return self._chord(root, border, *steering.directions()), 1
        here = self._quick_step(steering, root.u)
        before = np.inf
        for _ in range(_QUICK_STEPS):
            length = weighted_norm(tangent, weights)
            move = _TANGENT_MOVE / length
            error = (self._quick_step(steering, root.u + move * tangent) - here) / move
            size = weighted_norm(error, weights) / length
            if not size < before:
                break
            tangent = tangent - error
            before = size
            if size < _TANGENT_TOLERANCE:
                break
        return tangent, 1

    def _chord(self, root: Root, border: Array, across: Array, along: Array) -> Array:
        """The tangent from a second torus, for a hold so weak that the steering cannot tell which way keeps it."""
        weights = self.weights(root.u)
        along = along - across * ((weights**2 * across) @ along) / weighted_norm(across, weights) ** 2
        move = max(_PROBE, _CHORD_SIGNAL * root.error) / weighted_norm(along, weights)
        return (self._correct_weakly_held(root.u + move * along, border, _WILD_STEP, across).u - root.u) / move

    def correct_quickly(self, guesses: Array, border: Array, max_step: float) -> tuple[Array, Array]:
        """See `Curve`."""
        roots = [self.solve_on_characteristics(guess, border, max_step) for guess in guesses]
        return np.array([root.u for root in roots]), np.array([root.error for root in roots])

    def _quick_step(self, steering: Steering, u: Array) -> Array:
        change = steering.characteristics.newton_step(self.terms.box(u), u[KAPPA], u[ROTATION])
        return steering.bordered(change, np.array([self.quantity(self, u)[0] - self.held, 0.0]))

    def solve_on_characteristics(self, u: Array, border: Array, max_step: float, patient: bool = False) -> Root:
        """Steps on the characteristics' own nodes, and then one on the balanced equations.

        A small divisor magnifies rounding, so the steps may never fall below the tolerance. Where they stop shrinking
        while tiny, the balanced equations decide whether the torus is solved.
        """
        weights = self.weights(u)
        steps, contraction = (_PATIENT_STEPS, _PATIENT_CONTRACTION) if patient else (_QUICK_STEPS, _QUICK_CONTRACTION)
        for fineness in _FINENESSES:
            steering = Steering(self, u, border, fineness)
            if not patient and self._is_weakly_held(steering, weights):
                return self._correct_weakly_held(u, border, max_step, steering.directions()[0])
            size = np.inf
            for taken in range(steps):
                step = self._quick_step(steering, u)
                before = size
                with np.errstate(over="ignore"):  # so wild a step is refused below
                    size = weighted_norm(step, weights)
                if taken and size > _QUICK_CONTRACTION * before:
                    if size < NOISE_LIMIT and is_rounding(partial(self._quick_step, steering), u, step, weights):
                        return self._balanced(u, steering)
                    if patient and not self.accuracy.balanced and contraction * before < size < NOISE_LIMIT:
                        return Root(u, 0.0)  # a rough series is too short to do better
                    if not size < before:
                        size = before
                        break
                if not size < min(max_step, _WILD_STEP):
                    raise ConvergenceError(f"Newton's method did not converge; its last step was {size:.1e}.")
                u = u - step
                if size * (size / before if taken else 1.0) < self.tolerance:
                    return self._balanced(u, steering)
                if size > contraction * before:
                    break
        if size < NOISE_LIMIT and self.accuracy.balanced:
            root = self._balanced(u, steering)
            if root.error < self.tolerance:
                return root
        raise ConvergenceError(f"Newton's method did not converge; its last step was {size:.1e}.")

    def weakness(self, steering: Steering, weights: Array) -> float:
        """How many times faster the held quantity can change off the tori than among them."""
        steepest = min(weighted_norm(steering.rows[0], 1 / weights), abs(self.held))
        return float(weighted_norm(steering.directions()[0], weights) * steepest)

    def _is_weakly_held(self, steering: Steering, weights: Array) -> bool:
        return self.weakness(steering, weights) > _WEAK_HOLD

    def _correct_weakly_held(self, u: Array, border: Array, max_step: float, across: Array) -> Root:
        """The same, where the tori all have nearly one value of the held quantity, as in almost Keplerian motion.

        A Newton step leaves the tori by its square, which then changes that quantity by more than the step did. So each
        iterate is first solved in full, at a fixed place along the direction `across` the curve, and only then is the
        quantity read. The secant method moves that place.
        """
        weights = self.weights(u)
        across = across / weighted_norm(across, weights)
        row = weights**2 * across
        start = u

        def place_of(_: TorusCurve, point: Array) -> tuple[float, Array]:
            return float(row @ (point - start)), row

        accuracy = replace(self.accuracy, step=min(self.accuracy.step, FULL.step))
        place = 0.0
        move = _PROBE
        miss = slope = np.nan
        for taken in range(_MOST_SECANTS):
            fixed = replace(self, quantity=place_of, held=place, accuracy=accuracy)
            root = fixed.solve_on_characteristics(u, border, max_step + 2 * _PROBE, patient=True)
            before = miss
            miss = self.quantity(self, root.u)[0] / self.held - 1
            if self.accuracy.balanced and abs(miss) < _HELD_MISS:
                return root
            if taken:
                if abs(move) >= _PROBE:  # over a shorter move, the slope would be rounding
                    slope = (miss - before) / move
                last = move
                move = -miss / slope if slope else np.inf
                stalled = taken > 1 and abs(move) > abs(last) / 2 and abs(miss) < _HELD_NOISE
                if stalled or abs(move) < _SECANT_SHARE * self.tolerance:
                    return root if self.accuracy.balanced else Root(root.u, min(abs(move), self.tolerance / 2))
            place += move
            if not abs(place) < min(max_step, _WILD_STEP) + _PROBE:
                break
            u = root.u + move * across
        raise ConvergenceError("No torus nearby has the value that is held.")

    def _balanced(self, u: Array, steering: Steering) -> Root:
        """The last step, on the balanced equations, which also shows whether they are solved.

        The steering inverts the equations whole, and not cut down to the terms. Beside a resonance it magnifies the
        difference; then the step is not taken, and the balanced equations themselves must be small.
        """
        if not (self.accuracy.balanced and self._resolves(u)):
            return Root(u, 0.0)  # it is only a predictor, or `adapt` will lengthen its series first
        residual = self.residual(u[None])[0]
        step = steering.solve(residual)
        size = weighted_norm(step, self.weights(u))
        if size < self.accuracy.terms * _USUAL_LAST_STEP:
            return Root(u - step, size)
        return Root(u, self._imbalance(u, residual))

    def _imbalance(self, u: Array, residual: Array) -> float:
        """The largest balanced equation, as the relative change in its own term that would cancel it."""
        means = self.terms.box(u)[0, self.terms.first].real
        r1 = 1 + means[OF_RHO]
        r2 = means[OF_R2]
        stiffness = r1 * r2 * (1 - derivative_factors(self.terms, u[ROTATION])[2].real)
        sizes = np.abs(self.terms.box(residual)) / self.size
        return float(max((sizes[..., :3] / stiffness[..., None]).max(), (sizes[..., 3:] / (2 * r1, 2 * r2)).max()))

    def weights(self, u: Array) -> Array:
        """See `Curve`."""
        return np.append(np.full(self.terms.unknowns, 1 / self.size), [1 / abs(u[KAPPA]), 1.0])

    def with_terms_for(self, u: Array, accuracy: Accuracy) -> "TorusCurve":
        """The curve at some accuracy, with the terms that the spectrum of `u` calls for."""
        terms = self.terms.chosen(self._sizes(u), accuracy.terms)
        if len(terms) > MOST_TERMS or terms.second > accuracy.most_harmonics:
            raise TooManyTermsError(
                f"Its series needs more than the limit of {MOST_TERMS:,} terms, or of {MOST_HARMONICS} harmonics in "
                "the second angle."
            )
        return replace(self, terms=terms, accuracy=accuracy)

    def lengthened(self) -> "TorusCurve":
        """The curve with its last harmonic of the second angle repeated, up to the limit of its accuracy."""
        rows = np.minimum(np.arange(self.accuracy.most_harmonics + 1), self.terms.second)
        return replace(self, terms=Terms(self.terms.mask[rows], self.terms.symmetry))

    def _sizes(self, u: Array) -> Array:
        return np.abs(self.terms.box(u)).max(axis=2) / self.size

    def _resolves(self, u: Array) -> bool:
        return self.terms.edge(self._sizes(u)) <= self.accuracy.terms

    def adapt(self, u: Array, error: float) -> tuple["TorusCurve", bool]:
        """See `Curve`."""
        resolved = self._resolves(u)
        return self if resolved else self.with_terms_for(u, self.accuracy), resolved

    def rediscretise(self, other: "TorusCurve", u: Array) -> Array:
        """See `Curve`."""
        box = resized(other.terms.box(u), self.terms.first, self.terms.second)
        return np.append(self.terms.vector(box), u[KAPPA:])

    def normals(self, u: Array) -> Array:
        """∂q/∂θ₁ × ∂q/∂θ₂ at some nodes. They all turn over where a torus collapses onto a periodic orbit."""
        positions = self.terms.box(u)[..., :3]
        grid = alias_free(self.terms, degree=1)
        along, across = (grid.values(1j * k[..., None] * positions) for k in (self.terms.k1, self.terms.k2))
        return np.cross(along, across)

    def series(self, u: Array) -> TorusSeries:
        """A point as a series, less the terms that change no digit."""
        terms = self.terms
        box = terms.box(u)
        grid = alias_free(terms, degree=2)
        rho, r2 = grid.values(np.ascontiguousarray(box[..., [OF_RHO, OF_R2]])).T
        rate = grid.box((u[KAPPA] * (1 + rho) * r2)[:, None])
        if terms.symmetry.reversible:
            rate = rate.real
        coefficients = np.concatenate([box[..., :3], rate], axis=2)[terms.mask]
        scales = np.array([self.size, self.size, self.size, coefficients[0, 3].real])
        kept = (np.abs(coefficients) > _NEGLIGIBLE * scales).any(axis=1)
        return TorusSeries(self.mu, float(u[ROTATION]), terms.harmonics()[kept], coefficients[kept])
