"""Solving a model for one periodic solution."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo import checks
from halo.balance.balanced import Balanced
from halo.balance.equations import Model
from halo.balance.nodes import check_size, node_count, projected
from halo.balance.solution import Solution
from halo.errors import ConvergenceError, InputError
from halo.numerics import roots
from halo.numerics.arrays import Array, frozen
from halo.numerics.newton import Factors

_GOIA_TOLERANCE = 1e-10
_GOIA_ITERATIONS = 20_000
_MOST_RESTARTED = 1000  # unknowns
_SOLVED = 1e-8  # the largest scaled residual that Newton's method may leave


def _nodes(model: Model, harmonics: int, nodes: str | int | None) -> int:
    """M, which defaults to the least with no aliasing, or to 8N + 1 for a model that is no polynomial."""
    if nodes is None:
        return node_count("rhb", harmonics, model.degree or 7)
    return node_count(nodes, harmonics, model.degree)


def _coefficients(model: Model, guess: Any, harmonics: int, period: float) -> Array:
    """A guess of any kind as coefficients (unknowns, 2N + 1)."""
    coefficients = np.zeros((model.unknowns, 2 * harmonics + 1))
    if guess is None:
        return coefficients
    if callable(guess) and not isinstance(guess, Solution):
        times = np.arange(8 * harmonics + 1) * (period / (8 * harmonics + 1))
        values = np.atleast_2d(checks.array("guess", guess(times)))
        if values.shape != (model.unknowns, len(times)):
            raise InputError(
                f"guess must return shape {(model.unknowns, len(times))} for {len(times)} times, not {values.shape}."
            )
        return projected(values, harmonics)
    given = np.atleast_2d(guess.coefficients if isinstance(guess, Solution) else checks.array("guess", guess))
    if given.ndim != 2 or len(given) != model.unknowns:
        raise InputError(
            f"guess must have a row of coefficients for each of the {model.unknowns} unknowns, not shape {given.shape}."
        )
    coefficients[:, : given.shape[1]] = given[:, : 2 * harmonics + 1]
    return coefficients


def _scales(model: Model, coefficients: Array) -> Array:
    if model.scales is not None:
        return np.array(model.scales, dtype=float).ravel()
    sizes = np.abs(coefficients).max(axis=1)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _restarts(guess: Array) -> Iterator[Array]:
    """The guess, then its mean and first harmonic at several sizes: it is large high harmonics that trap a solver."""
    yield guess
    for factor in (1.0, 0.5, 2.0, 0.1) if guess[:, 1:3].any() else ():
        yield guess * np.append([1.0, factor, factor], np.zeros(guess.shape[1] - 3))


class _Square:
    """The balanced equations, made square and regular.

    An autonomous system's phase is free, so it gains a phase condition and one more unknown. That is the
    logarithm of ω or, at a prescribed period, the size of an error in the equations, which must solve to zero.
    """

    def __init__(self, balanced: Balanced, guess: Array, omega: float, free_phase: bool) -> None:
        self.balanced = balanced
        self.first_omega = omega
        self.history = list[float]()
        self._phase = self._error = None
        self.start = balanced.pack(guess)
        balanced.equilibrate(self.start, omega)
        if free_phase:
            if not (slip := balanced.slip(self.start)).any():
                raise InputError("An autonomous system needs a guess that oscillates, such as lambda t: np.cos(t).")
            self._phase = slip / np.linalg.norm(slip)
            if balanced.model.period is not None:  # the error lies where the Jacobian reaches least
                matrix = balanced.jacobian(self.start, omega, spare=1)
                matrix[-1, :-1] = self._phase
                matrix[:-1, -1] = self._phase + np.cos(np.arange(len(slip)) ** 2) / len(slip) ** 0.5
                left = Factors(matrix.T).solve(np.eye(1, len(matrix), len(slip))[0])[:-1]
                self._error = left / np.linalg.norm(left)
            self.start = np.append(self.start, 0.0)

    def omega(self, u: Array) -> float:
        return self.first_omega * (np.exp(u[-1]) if self._phase is not None and self._error is None else 1.0)

    def residual(self, u: Array) -> Array:
        values = self.balanced.residual(u, self.omega(u))
        if self._phase is None:
            return values
        return np.append(values if self._error is None else values + u[-1] * self._error, self._phase @ u[:-1])

    def jacobian(self, u: Array) -> Array:
        self.history.append(float(np.linalg.norm(self.residual(u))))
        matrix = self.balanced.jacobian(u, self.omega(u), spare=len(u) - self.balanced.size)
        if self._phase is not None:
            matrix[-1, :-1] = self._phase
            matrix[:-1, -1] = self.balanced.by_omega(u, self.omega(u)) if self._error is None else self._error
        return matrix


def solve_kept(
    model: Model, guess: Array, omega: float, nodes: int, kept: NDArray[np.bool_] | None, find: Any, tolerance: float
) -> Solution:
    """Solve from coefficients, with any root finder. With `kept`, a symmetry fixes the phase."""
    harmonics = guess.shape[1] // 2
    scales = _scales(model, guess)
    with np.errstate(all="ignore"):
        autonomous = kept is None and model._form.examine(guess, omega, scales)
        if model.period is None and not autonomous:
            raise InputError("The equations depend on t, so the Model needs the forcing's period=.")
        square = _Square(Balanced(model, harmonics, nodes, scales, kept), guess, omega, autonomous)
        if not np.isfinite(square.residual(square.start)).all():
            raise InputError("The equations give NaN or infinity at the guess; check them, or give another guess.")
        u = find(square.residual, square.jacobian, square.start)
        if autonomous and np.linalg.norm(square.balanced.slip(u)) < 1e-7:
            raise ConvergenceError("The solver reached an equilibrium, not an oscillation.")
        size = float(np.linalg.norm(square.balanced.residual(u, square.omega(u))))
    coefficients = square.balanced.unpack(u)
    truncation = 100 * np.abs(coefficients[:, -4:] / scales[:, None]).max() if autonomous and model.period else 0.0
    if not size <= max(tolerance, min(truncation, 1e-4)):
        raise ConvergenceError(
            f"A residual of {size:.1e} is left" + ", so there may be no solution with this period." * autonomous
        )
    return Solution(model, frozen(coefficients), float(square.omega(u)), nodes, frozen([*square.history, size]))


def solve(
    model: Model,
    harmonics: int,
    guess: Any = None,
    *,
    period_guess: float | None = None,
    nodes: str | int | None = None,
    solver: str = "newton",
    tolerance: float | None = None,
    iterations: int | None = None,
) -> Solution:
    """A periodic solution with N `harmonics`, from a `guess`: a function of time, coefficients, or a `Solution`.

    `period_guess` (by default the guess's, or 2π) starts the search for an unknown period. `nodes` is "rhb",
    the default, or "hdhb", "aft" or any number. "newton" solves to rounding, and where the guess
    fails it starts again from that guess's first harmonic. "goia" stops at a scaled residual
    of `tolerance` (1e-10), and fails after `iterations` (20,000).
    """
    checks.instance("model", model, Model, "balance.Model(equations, degree)")
    count = _nodes(model, harmonics, nodes)
    solver = checks.choice("solver", solver, ("newton", "goia"))
    check_size(*[model.unknowns * (2 * harmonics + 1)] * 2)
    check_size(6 * model.unknowns**2, count)
    guess = model.guess if guess is None else guess
    if period_guess is None:
        period_guess = guess.period if isinstance(guess, Solution) else 2 * np.pi
    period = model.period or checks.positive("period_guess", period_guess)
    enough = _GOIA_TOLERANCE if tolerance is None else checks.positive("tolerance", tolerance)
    limit = _GOIA_ITERATIONS if iterations is None else checks.whole("iterations", iterations, 1, 10_000_000)
    find = roots.globalised_newton if solver == "newton" else partial(roots.goia, tolerance=enough, limit=limit)
    start = _coefficients(model, guess, harmonics, period)
    failures = []
    for attempt in _restarts(start) if solver == "newton" and start.size <= _MOST_RESTARTED else [start]:
        try:
            return solve_kept(model, attempt, 2 * np.pi / period, count, None, find, max(enough, _SOLVED))
        except ConvergenceError as error:
            failures.append(str(error))
        except InputError:
            if not failures:  # otherwise the fault lies in our restart, not in the user's guess
                raise
    advice = "Try a closer guess."
    if "singular" in failures[0]:
        advice = "Check that each unknown enters an equation, that none repeats another, and that resonance is damped."
    if model.period is None:
        advice += " A conservative system has a solution for every amplitude, so prescribe its period."
    raise ConvergenceError(f"No periodic solution was found. {failures[0]} {advice}")


def residual(model: Model, coefficients: ArrayLike, *, nodes: str | int | None = None) -> Array:
    """The harmonics (unknowns, 2N + 1) of the equations for any coefficients, at the model's period."""
    given = np.atleast_2d(checks.array("coefficients", coefficients))
    if checks.instance("model", model, Model, "balance.Model(equations, degree)").period is None:
        raise InputError("The residual depends on the period, so the Model needs period=.")
    if given.ndim != 2 or len(given) != model.unknowns or given.shape[1] % 2 == 0:
        raise InputError(f"coefficients must have shape ({model.unknowns}, 2N + 1), not {given.shape}.")
    harmonics = given.shape[1] // 2
    balanced = Balanced(model, harmonics, _nodes(model, harmonics, nodes), np.ones(len(given)))
    return balanced.residual(given.ravel(), 2 * np.pi / float(model.period or 0)).reshape(given.shape)
