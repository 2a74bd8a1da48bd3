"""How a forced system's solution changes with the forcing's frequency."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from halo import checks
from halo.balance.balanced import Balanced
from halo.balance.equations import Model
from halo.balance.solution import Solution
from halo.balance.solver import solve
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array, frozen
from halo.numerics.continuation import settle, trace

_MOST_STEPS = 20_000


def _tuned(model: Model, omega: float) -> Model:
    if not checks.instance("model", model, Model, "balance.Model(equations, degree)")._form.takes_omega:
        raise InputError("To vary the frequency, give the equations a parameter named omega and use it in the forcing.")
    return replace(model, period=2 * np.pi / checks.positive("omega", omega))


def sweep(model: Model, harmonics: int, omegas: ArrayLike, guess: Any = None, **options: Any) -> list[Solution]:
    """A solution at each frequency in turn, each from the one before, so it jumps where a branch ends.

    The options are those of `solve`.
    """
    solutions = []
    for omega in checks.array("omegas", omegas).ravel().tolist():
        try:
            guess = solve(_tuned(model, omega), harmonics, guess, **options)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"At omega = {omega:g}: {error} response_curve follows a branch around its folds."
            ) from None
        solutions.append(guess)
    return solutions


class _Response:
    """The balanced equations as a curve, with the logarithm of ω as a last unknown."""

    def __init__(self, balanced: Balanced) -> None:
        self.balanced = balanced

    def residual(self, u: Array) -> Array:
        return np.array([np.append(self.balanced.residual(row, np.exp(row[-1])), 0.0) for row in u])

    def jacobian(self, u: Array) -> Array:
        matrix = self.balanced.jacobian(u, np.exp(u[-1]), spare=1)
        matrix[:-1, -1] = self.balanced.by_omega(u, np.exp(u[-1]))
        return matrix

    def weights(self, u: Array) -> Array:
        return np.append(np.full(len(u) - 1, 1 / max(1.0, float(np.linalg.norm(u[:-1])))), 1.0)

    def suited(self, u: Array, error: float) -> tuple["_Response", bool]:
        return self, True

    def varied(self, u: Array) -> "_Response":
        return self

    def adopt(self, other: "_Response", u: Array) -> Array:
        return u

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
    nodes: str | int | None = None,
    step: float = 0.02,
) -> list[Solution]:
    """The solutions along one branch, through its folds and unstable parts, from one frequency to another.

    It uses pseudo-arclength continuation. `step` is the most by which the solution and ω change, in
    relative terms, from one to the next.
    """
    first = solve(_tuned(model, omega_start), harmonics, guess, nodes=nodes)
    goal = np.log(checks.positive("omega_stop", omega_stop))
    step = checks.positive("step", step)
    if abs(goal - np.log(first.omega)) > step * _MOST_STEPS:
        raise InputError(f"That takes over {_MOST_STEPS:,} steps; choose a nearer omega_stop or a longer step.")
    sizes = np.abs(first.coefficients).max(axis=1)
    scales = np.where(sizes > 0, sizes, sizes.max() or 1.0) if model.scales is None else np.ravel(model.scales)
    curve = _Response(Balanced(model, harmonics, first.nodes, scales))
    start = np.append(curve.balanced.pack(first.coefficients), np.log(first.omega))
    solutions = [first]
    if abs(goal - start[-1]) < 1e-14:
        return solutions
    curve.balanced.equilibrate(start, first.omega)
    way = np.sign(goal - start[-1])
    try:
        with np.errstate(all="ignore"):
            point = settle(curve, start, way * np.eye(1, len(start), len(start) - 1)[0])
            for segment in islice(trace(point, min(step, 0.01), step), _MOST_STEPS):
                if way * (segment.end.u[-1] - goal) >= 0:
                    s = brentq(
                        lambda s, piece=segment: piece.solve(s).u[-1] - goal, 0, 1.001 * segment.length, xtol=1e-15
                    )
                    return [*solutions, curve.solution(segment.solve(s).u)]
                solutions.append(curve.solution(segment.end.u))
                if np.abs(segment.end.u[:-1]).max() > 1e8 or way * (start[-1] - segment.end.u[-1]) > 5:
                    break
        cause = "It runs away, or never gets there."
    except ConvergenceError as error:
        cause = str(error)
    raise ConvergenceError(
        f"The branch was followed only to omega = {solutions[-1].omega:g}. {cause} Choose a nearer omega_stop."
    )
