"""The paper's two theorems, on seeded random polynomials."""

import numpy as np
import pytest

from halo import InputError, balance


@pytest.mark.parametrize("seed", range(12))
def test_rhb_equals_symbolic_balance(seed):
    rng = np.random.default_rng(seed)
    degree, n, unknowns = int(rng.integers(2, 6)), int(rng.integers(1, 4)), int(rng.integers(1, 3))
    n = min(n, 2) if degree * unknowns > 6 else n
    terms = [[rng.integers(0, 2 * unknowns, order) for order in range(1, degree + 1)] for _ in range(unknowns)]
    factors = rng.normal(size=(unknowns, degree)).tolist()

    def equations(t, x, dx):
        jets = [*x, *dx]
        return [
            sum(c * np.prod([jets[j] for j in term], axis=0) for c, term in zip(cs, row, strict=True)) + np.cos(2 * t)
            for cs, row in zip(factors, terms, strict=True)
        ]

    model, point = (
        balance.Model(equations, degree, unknowns=unknowns, period=np.pi),
        rng.normal(size=(unknowns, 2 * n + 1)),
    )
    polynomials, symbols = balance.symbolic_residual(model, n)
    exact = np.array(polynomials.xreplace(dict(zip(symbols, point.ravel(), strict=True))), dtype=float)
    least, scale = (degree + 1) * n + 1, np.abs(exact).max()
    for nodes in ("rhb", "aft", least, least + 7):
        assert balance.residual(model, point, nodes=nodes) == pytest.approx(exact, abs=1e-13 * scale)
    assert np.abs(balance.residual(model, point, nodes=least - 1) - exact).max() > 1e-7 * scale


@pytest.mark.parametrize("seed", range(12))
def test_the_aliasing_matrix_vanishes_at_the_rule_and_not_before(seed):
    n, degree = np.random.default_rng(seed).integers([1, 2], [30, 9]).tolist()
    nodes = balance.node_count("rhb", n, degree)
    assert nodes == (degree + 1) * n + 1
    assert np.abs(balance.aliasing_matrix(n, nodes, degree)).max() < 1e-12
    assert np.abs(balance.aliasing_matrix(n, nodes - 1, degree)).max() == pytest.approx(1)
    assert balance.pseudo_inverse(n, nodes) == pytest.approx(np.linalg.pinv(balance.collocation_matrix(n, nodes)))


def test_node_counts():
    assert [balance.node_count(name, 3, 3) for name in ("rhb", "HDHB", "aft", 40)] == [13, 7, 19, 40]
    with pytest.raises(InputError, match="from 7 to"):
        balance.node_count(6, 3)
