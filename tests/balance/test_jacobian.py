import numpy as np
import pytest

import truth
from halo import balance
from halo.balance.balanced import Balanced


@pytest.mark.parametrize("nodes", [9, 17], ids=["aliased", "exact"])
def test_the_jacobian_against_differences(nodes):
    def equations(t, x, dx, ddx, omega):
        return [ddx[0] * x[1] + dx[1] ** 3 - np.cos(omega * t), dx[0] * x[0] + x[1] ** 2]

    balanced = Balanced(balance.Model(equations, 3, unknowns=2, period=3.0), 4, nodes, np.array([2.0, 0.5]))
    u, omega = np.random.default_rng(0).normal(size=balanced.size) / 4, 2 * np.pi / 3
    expected = truth.differences(lambda v: balanced.residual(v, omega * np.exp(v[-1])), np.append(u, 0), 1e-6)
    found = np.column_stack([balanced.jacobian(u, omega), balanced.by_omega(u, omega)])
    assert found == pytest.approx(expected, abs=1e-8 * np.abs(expected).max())
