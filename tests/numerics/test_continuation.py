"""Continuation on curves that are known in closed form."""

from itertools import islice

import numpy as np
import pytest

from halo.errors import SingularError
from halo.numerics.continuation import trace
from halo.numerics.curve import Curve, correct_and_adapt, dense_factors
from halo.numerics.linear import Factors


class Hyperbola(Curve):
    """x y = gap: two curves that all but cross."""

    def __init__(self, gap):
        self.gap = gap

    def residual(self, u):
        return np.column_stack([u[:, 0] * u[:, 1] - self.gap, np.zeros(len(u))])

    def linearise(self, u, border):
        return dense_factors(np.array([[u[1], u[0]], [0.0, 0.0]]), border)

    def weights(self, u):
        return np.ones(2)


def end_of(curve):
    start = correct_and_adapt(curve, np.array([1.0, 0.0]), np.array([-1.0, 0.0]))
    return next(s.end.u for s in islice(trace(start, 0.013, 0.3), 2000) if np.abs(s.end.u).max() > 1.1)


def test_a_near_miss_is_not_jumped():
    x, y = end_of(Hyperbola(1e-7))
    assert y > 1
    assert x * y == pytest.approx(1e-7)


def test_a_true_branch_point_is_passed_straight():
    x, y = end_of(Hyperbola(0.0))
    assert x < -1
    assert y == 0


@pytest.mark.parametrize("size", [3, 40, 450])
def test_factors_solve_and_give_the_determinants_sign(size):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        matrix, right = rng.normal(size=(size, size)), rng.normal(size=size)
        factors = Factors(matrix.copy())
        assert matrix @ factors.solve(right) == pytest.approx(right, abs=1e-9)
        assert factors.sign() == np.linalg.slogdet(matrix)[0]
    with pytest.raises(SingularError):
        Factors(np.ones((size, size)))
