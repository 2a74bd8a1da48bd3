"""Solving a model for one periodic solution."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo import checks
from halo.balance.balanced import Balanced
from halo.balance.equations import Model, checked_model, form_of
from halo.balance.nodes import NodeRule, check_size, node_count, projected
from halo.balance.solution import Solution
from halo.errors import ConvergenceError, InputError, SingularError
from halo.numerics import roots
from halo.numerics.arrays import Array, frozen, generic_vector, last_unit_vector
from halo.numerics.linear import Factors

Solver = Literal["newton", "goia"]

# GOIA converges only linearly, so by default it stops well short of rounding, and is given many iterations.
_GOIA_TOLERANCE = 1e-10
_GOIA_ITERATIONS = 20_000
_MOST_RESTARTED = 1000  # unknowns; a larger system takes too long to be tried five times
_RESTART_SIZES = (1.0, 0.5, 2.0, 0.1)  # of the guess's first harmonic, to land in another basin
_NOMINAL_DEGREE = 7  # sets the nodes for equations that are no polynomial
_LEAST_OSCILLATION = 1e-7  # of the scales; anything smaller is an equilibrium with rounding on it
# At a prescribed period the unfolding is as large as the truncation, which the last two harmonics show.
_TRUNCATION_MARGIN = 100
_LARGEST_UNFOLDING = 1e-4
SOLVED = 1e-8  # the largest scaled residual that Newton's method may leave


def _nodes(model: Model, harmonics: int, nodes: NodeRule | int | None) -> int:
    """M, which defaults to the least with no aliasing, or to 8N + 1 for a model that is no polynomial."""
    if nodes is None:
        return node_count("rhb", harmonics, model.degree or _NOMINAL_DEGREE)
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


def default_scales(model: Model, coefficients: Array) -> Array:
    """The model's own scales, or else the sizes of some coefficients."""
    if model.scales is not None:
        return np.array(model.scales, dtype=float).ravel()
    sizes = np.abs(coefficients).max(axis=1)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _restarts(guess: Array) -> Iterator[Array]:
    """The guess, then its mean and first harmonic at several sizes: it is large high harmonics that trap a solver."""
    yield guess
    for factor in _RESTART_SIZES if guess[:, 1:3].any() else ():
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
        self._phase = self._unfolding = None
        self.start = balanced.pack(guess)
        balanced.equilibrate(self.start, omega)
        if free_phase:
            if not (shift := balanced.phase_direction(self.start)).any():
                raise InputError("An autonomous system needs a guess that oscillates, such as lambda t: np.cos(t).")
            self._phase = shift / np.linalg.norm(shift)
            if balanced.model.period is not None:  # the error lies where the Jacobian reaches least
                matrix = balanced.jacobian(self.start, omega, spare=1)
                matrix[-1, :-1] = self._phase
                matrix[:-1, -1] = self._phase + generic_vector(len(shift)) / len(shift) ** 0.5
                left = Factors(matrix.T).solve(last_unit_vector(len(matrix)))[:-1]
                self._unfolding = left / np.linalg.norm(left)
            self.start = np.append(self.start, 0.0)

    def omega(self, u: Array) -> float:
        return self.first_omega * (np.exp(u[-1]) if self._phase is not None and self._unfolding is None else 1.0)

    def residual(self, u: Array) -> Array:
        values = self.balanced.residual(u, self.omega(u))
        if self._phase is None:
            return values
        return np.append(values if self._unfolding is None else values + u[-1] * self._unfolding, self._phase @ u[:-1])

    def jacobian(self, u: Array) -> Array:
        self.history.append(float(np.linalg.norm(self.residual(u))))
        matrix = self.balanced.jacobian(u, self.omega(u), spare=len(u) - self.balanced.size)
        if self._phase is not None:
            matrix[-1, :-1] = self._phase
            matrix[:-1, -1] = self.balanced.by_omega(u, self.omega(u)) if self._unfolding is None else self._unfolding
        return matrix


def solve_kept(
    model: Model, guess: Array, omega: float, nodes: int, kept: NDArray[np.bool_] | None, find: Any, tolerance: float
) -> Solution:
    """Solve from coefficients, with any root finder. With `kept`, a symmetry fixes the phase."""
    harmonics = guess.shape[1] // 2
    scales = default_scales(model, guess)
    with np.errstate(all="ignore"):
        autonomous = kept is None and form_of(model).examine(guess, omega, scales)
        if model.period is None and not autonomous:
            raise InputError("The equations depend on t, so the Model needs the forcing's period=.")
        square = _Square(Balanced(model, harmonics, nodes, scales, kept), guess, omega, autonomous)
        if not np.isfinite(square.residual(square.start)).all():
            raise InputError("The equations give NaN or infinity at the guess; check them, or give another guess.")
        u = find(square.residual, square.jacobian, square.start)
        if autonomous and np.linalg.norm(square.balanced.phase_direction(u)) < _LEAST_OSCILLATION:
            raise ConvergenceError("The solver reached an equilibrium, not an oscillation.")
        size = float(np.linalg.norm(square.balanced.residual(u, square.omega(u))))
    coefficients = square.balanced.unpack(u)
    if autonomous and model.period:
        truncation = _TRUNCATION_MARGIN * np.abs(coefficients[:, -4:] / scales[:, None]).max()
        tolerance = max(tolerance, min(truncation, _LARGEST_UNFOLDING))
    if not size <= tolerance:
        ending = ", so there may be no solution with this period." if autonomous else "."
        raise ConvergenceError(f"A residual of {size:.1e} is left{ending}")
    return Solution(model, frozen(coefficients), float(square.omega(u)), nodes, frozen([*square.history, size]))


def solve(
    model: Model,
    harmonics: int,
    guess: Any = None,
    *,
    period_guess: float | None = None,
    nodes: NodeRule | int | None = None,
    solver: Solver = "newton",
    tolerance: float | None = None,
    iterations: int | None = None,
) -> Solution:
    """One periodic solution of a model, by harmonic balance.

    Parameters
    ----------
    model : Model
        The equations.
    harmonics : int
        N, the length of the series.
    guess : callable, array_like or Solution, optional
        A function of time, coefficients (unknowns, any), or another solution. The default is the model's, or zero.
    period_guess : float, optional
        Starts the search for an unknown period, in the model's unit of time. The default is the guess's, or 2π.
    nodes : {"rhb", "hdhb", "aft"} or int, optional
        See `node_count`. The default is "rhb", or 8N + 1 for a model that is no polynomial.
    solver : {"newton", "goia"}, default "newton"
        "newton" solves to rounding, and where the guess fails it starts again from that guess's first harmonic.
        "goia" is the globally optimal iterative algorithm of Liu and Atluri (2012).
    tolerance : float, optional
        The scaled residual at which "goia" stops; 1e-10 by default.
    iterations : int, optional
        The iterations after which "goia" fails; 20,000 by default.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If the equations return the wrong shape, do not repeat with the period or cannot carry complex numbers.
    ConvergenceError
        If no periodic solution is found.

    Warns
    -----
    HaloWarning
        If the model's degree is too low, so that the balance is aliased.

    Examples
    --------
    >>> van_der_pol = halo.balance.Model(lambda t, x, dx, ddx: ddx - (1 - x**2) * dx + x, degree=3)
    >>> round(halo.balance.solve(van_der_pol, 40, lambda t: 2 * np.cos(t)).period, 10)
    6.6632868593
    """
    checked_model(model)
    count = _nodes(model, harmonics, nodes)

    checked_solver = checks.choice("solver", solver, get_args(Solver))
    check_size(*[model.unknowns * (2 * harmonics + 1)] * 2)
    check_size(6 * model.unknowns**2, count)
    guess = model.guess if guess is None else guess
    if period_guess is None:
        period_guess = guess.period if isinstance(guess, Solution) else 2 * np.pi
    period = model.period or checks.positive("period_guess", period_guess)
    enough = _GOIA_TOLERANCE if tolerance is None else checks.positive("tolerance", tolerance)
    limit = _GOIA_ITERATIONS if iterations is None else checks.whole("iterations", iterations, 1, 10_000_000)
    find = roots.globalised_newton if checked_solver == "newton" else partial(roots.goia, tolerance=enough, limit=limit)
    start = _coefficients(model, guess, harmonics, period)
    failures = []
    for attempt in _restarts(start) if checked_solver == "newton" and start.size <= _MOST_RESTARTED else [start]:
        try:
            return solve_kept(model, attempt, 2 * np.pi / period, count, None, find, max(enough, SOLVED))
        except ConvergenceError as error:
            failures.append(error)
        except InputError:
            if not failures:  # otherwise the fault lies in our restart, not in the user's guess
                raise
    advice = "Try a closer guess."
    if isinstance(failures[0], SingularError):
        advice = "Check that each unknown enters an equation, that none repeats another, and that resonance is damped."
    if model.period is None:
        advice += " A conservative system has a solution for every amplitude, so prescribe its period."
    raise ConvergenceError(f"No periodic solution was found. {failures[0]} {advice}")


def residual(model: Model, coefficients: ArrayLike, *, nodes: NodeRule | int | None = None) -> Array:
    """The harmonics of the equations for any coefficients, at the model's period.

    Parameters
    ----------
    model : Model
        The equations.
    coefficients : array_like, shape (unknowns, 2N + 1)
        As [mean, cos ωt, sin ωt, cos 2ωt, ...].
    nodes : {"rhb", "hdhb", "aft"} or int, optional
        As for `solve`.

    Returns
    -------
    ndarray, shape (unknowns, 2N + 1)
        In the equations' own units.

    Raises
    ------
    InputError
        If the model has no period, or the coefficients have another shape.

    Examples
    --------
    >>> model = halo.balance.duffing()
    >>> np.allclose(halo.balance.residual(model, halo.balance.solve(model, 3).coefficients), 0)
    True
    """
    given = np.atleast_2d(checks.array("coefficients", coefficients))
    period = checked_model(model).period
    if period is None:
        raise InputError("The residual depends on the period, so the Model needs period=.")
    if given.ndim != 2 or len(given) != model.unknowns or given.shape[1] % 2 == 0:
        raise InputError(f"coefficients must have shape ({model.unknowns}, 2N + 1), not {given.shape}.")
    harmonics = given.shape[1] // 2
    balanced = Balanced(model, harmonics, _nodes(model, harmonics, nodes), np.ones(len(given)))
    return balanced.residual(given.ravel(), 2 * np.pi / period).reshape(given.shape)
