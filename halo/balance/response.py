"""How a forced system's solution changes with the forcing's frequency."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from halo import checks
from halo.balance.balanced import Balanced
from halo.balance.equations import Model, checked_model, form_of
from halo.balance.nodes import NodeRule
from halo.balance.solution import Solution
from halo.balance.solver import Solver, default_scales, solve
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array, frozen, last_unit_vector
from halo.numerics.continuation import trace
from halo.numerics.curve import Curve, correct_and_adapt, dense_factors
from halo.numerics.linear import Factors

_MOST_STEPS = 20_000  # each is kept as a solution, so this bounds the memory
_FIRST_STEP = 0.01  # short, since nothing is known yet of the curvature
_SAME_FREQUENCY = 1e-14  # in the logarithm
_OVERREACH = 1.001  # of a segment's length, so that a goal at its very end is bracketed in spite of rounding
# A branch has run away if a scaled unknown passes the first, or log ω has gone the wrong way by the second.
_RUNAWAY_SIZE = 1e8
_RUNAWAY_DISTANCE = 5.0


def _tuned(model: Model, omega: float) -> Model:
    if not form_of(checked_model(model)).takes_omega:
        raise InputError("To vary the frequency, give the equations a parameter named omega and use it in the forcing.")
    return replace(model, period=2 * np.pi / checks.positive("omega", omega))


def sweep(
    model: Model,
    harmonics: int,
    omegas: ArrayLike,
    guess: Any = None,
    *,
    period_guess: float | None = None,
    nodes: NodeRule | int | None = None,
    solver: Solver = "newton",
    tolerance: float | None = None,
    iterations: int | None = None,
) -> list[Solution]:
    """A solution at each frequency in turn, each from the one before, so that it jumps where a branch ends.

    Parameters
    ----------
    model : Model
        Its equations must take a parameter named `omega`.
    harmonics : int
        N.
    omegas : array_like
        The forcing's angular frequencies, in radians per unit of the model's time.
    guess : callable, array_like or Solution, optional
        As for `solve`, at the first frequency.
    period_guess : float, optional
        As for `solve`.
    nodes : {"rhb", "hdhb", "aft"} or int, optional
        As for `solve`.
    solver : {"newton", "goia"}, default "newton"
        As for `solve`.
    tolerance : float, optional
        As for `solve`.
    iterations : int, optional
        As for `solve`.

    Returns
    -------
    list of Solution

    Raises
    ------
    InputError
        If the equations take no `omega`.
    ConvergenceError
        At the first frequency that has no solution near the one before.

    Examples
    --------
    >>> [solution.omega for solution in halo.balance.sweep(halo.balance.duffing(), 3, [2.0, 2.5])]
    [2.0, 2.5]
    """
    solve_from = partial(
        solve, period_guess=period_guess, nodes=nodes, solver=solver, tolerance=tolerance, iterations=iterations
    )
    solutions = []
    for omega in checks.array("omegas", omegas).ravel().tolist():
        try:
            guess = solve_from(_tuned(model, omega), harmonics, guess)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"At omega = {omega:g}: {error} response_curve follows a branch around its folds."
            ) from None
        solutions.append(guess)
    return solutions


class _Response(Curve):
    """The balanced equations as a curve, with the logarithm of ω as a last unknown."""

    def __init__(self, balanced: Balanced) -> None:
        self.balanced = balanced

    def residual(self, u: Array) -> Array:
        return np.array([np.append(self.balanced.residual(row, np.exp(row[-1])), 0.0) for row in u])

    def linearise(self, u: Array, border: Array) -> Factors:
        matrix = self.balanced.jacobian(u, np.exp(u[-1]), spare=1)
        matrix[:-1, -1] = self.balanced.by_omega(u, np.exp(u[-1]))
        return dense_factors(matrix, border)

    def weights(self, u: Array) -> Array:
        return np.append(np.full(len(u) - 1, 1 / max(1.0, float(np.linalg.norm(u[:-1])))), 1.0)

    def solution(self, u: Array) -> Solution:
        balanced = self.balanced
        omega = float(np.exp(u[-1]))
        history = frozen([np.linalg.norm(balanced.residual(u, omega))])
        return Solution(_tuned(balanced.model, omega), frozen(balanced.unpack(u)), omega, balanced.nodes, history)


def response_curve(
    model: Model,
    harmonics: int,
    omega_start: float,
    omega_stop: float,
    guess: Any = None,
    *,
    nodes: NodeRule | int | None = None,
    step: float = 0.02,
) -> list[Solution]:
    """The solutions along one branch, through its folds and unstable parts, by pseudo-arclength continuation.

    Parameters
    ----------
    model : Model
        Its equations must take a parameter named `omega`.
    harmonics : int
        N.
    omega_start : float
        The first angular frequency, in radians per unit of the model's time.
    omega_stop : float
        The last one.
    guess : callable, array_like or Solution, optional
        As for `solve`, at `omega_start`.
    nodes : {"rhb", "hdhb", "aft"} or int, optional
        As for `solve`.
    step : float, default 0.02
        The most by which the solution and ω change, in relative terms, from one to the next.

    Returns
    -------
    list of Solution

    Raises
    ------
    InputError
        If the equations take no `omega`, or the curve would take over 20,000 steps.
    ConvergenceError
        If the branch does not reach `omega_stop`. The message says how far it went.

    Examples
    --------
    >>> curve = halo.balance.response_curve(halo.balance.duffing(), 3, omega_start=2.8, omega_stop=1.2)
    >>> all(solution.stable for solution in curve)
    False
    """
    first = solve(_tuned(model, omega_start), harmonics, guess, nodes=nodes)
    goal = np.log(checks.positive("omega_stop", omega_stop))
    step = checks.positive("step", step)
    if abs(goal - np.log(first.omega)) > step * _MOST_STEPS:
        raise InputError(f"That takes over {_MOST_STEPS:,} steps; choose a nearer omega_stop or a longer step.")

    scales = default_scales(model, first.coefficients)
    curve = _Response(Balanced(model, harmonics, first.nodes, scales))
    start = np.append(curve.balanced.pack(first.coefficients), np.log(first.omega))
    solutions = [first]
    if abs(goal - start[-1]) < _SAME_FREQUENCY:
        return solutions
    curve.balanced.equilibrate(start, first.omega)
    way = np.sign(goal - start[-1])
    try:
        with np.errstate(all="ignore"):
            point = correct_and_adapt(curve, start, way * last_unit_vector(len(start)))
            for segment in islice(trace(point, min(step, _FIRST_STEP), step), _MOST_STEPS):
                if way * (segment.end.u[-1] - goal) >= 0:
                    s = brentq(
                        lambda s, piece=segment: piece.solve(s).u[-1] - goal, 0, _OVERREACH * segment.length, xtol=1e-15
                    )
                    return [*solutions, curve.solution(segment.solve(s).u)]
                solutions.append(curve.solution(segment.end.u))
                if (
                    np.abs(segment.end.u[:-1]).max() > _RUNAWAY_SIZE
                    or way * (start[-1] - segment.end.u[-1]) > _RUNAWAY_DISTANCE
                ):
                    break
        cause = "It runs away, or never gets there."
    except ConvergenceError as error:
        cause = str(error)
    raise ConvergenceError(
        f"The branch was followed only to omega = {solutions[-1].omega:g}. {cause} Choose a nearer omega_stop."
    )
