"""Each hand-derived Jacobian against central differences, and the iterative solver against those Jacobians."""

import numpy as np
import pytest

import halo
import truth
from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.crtbp.rhb.collocation import Collocation
from halo.crtbp.rhb.iterative import IterativeJacobian
from halo.crtbp.series.symmetry import Symmetry
from halo.crtbp.shooting.multiple_shooting import Shooting
from halo.orbits.orbit import series_of

ORBITS = {
    Symmetry.DOUBLE: {"family": "vertical", "point": 1, "period": 3.5},
    Symmetry.PLANAR: {"family": "dro", "period": 3},
    Symmetry.PLANE: {"family": "halo", "point": 2, "period": 1.4},  # its perilune is found on a Poincaré section
    Symmetry.AXIS: {"family": "axial", "point": 1, "period": 4},
    Symmetry.HALF_WAVE: {"family": "vertical", "point": 4, "az": 0.3},
    Symmetry.FLAT: {"family": "short", "point": 4, "period": 6.55},
    Symmetry.NONE: {"family": "axial", "point": 4, "period": 6.2},
}


@pytest.fixture(scope="module", params=Symmetry, ids=lambda symmetry: symmetry.name)
def series(request):
    found = series_of(halo.find_orbit(**ORBITS[request.param]))
    assert found.symmetry is request.param
    return found


def check(curve, series, offset):
    """Off the solution, so that no term vanishes; along the last two unknowns, and along random mixtures of all."""
    rng = np.random.default_rng(0)
    u = curve.encode(series) + offset * rng.normal(size=curve.size)
    directions = np.vstack([np.eye(2, curve.size, curve.size - 2), rng.normal(size=(4, curve.size)) / curve.size])
    expected = truth.differences(
        lambda along: curve.residual((u + along @ directions)[None])[0, :-1], np.zeros(6), 1e-7
    )
    errors = np.abs(curve.jacobian(u)[:-1] @ directions.T - expected)
    assert (errors.max(axis=0) < 1e-5 * np.abs(expected).max(axis=0)).all()


@pytest.mark.parametrize("harmonics", [6, 132])
def test_harmonic_balance(series, harmonics):
    check(Collocation(series, harmonics), series, 0.01 / harmonics**2)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_iterative_solver_gives_the_dense_solution_and_the_determinants_sign(series, sign):
    curve = Collocation(series, 64)
    u = curve.encode(series)
    border = sign * np.linalg.svd(curve.jacobian(u)[:-1])[2][-1]
    matrix = curve.jacobian(u)
    matrix[-1] = border
    solver = IterativeJacobian(curve.mu, *curve._grids(), u, curve._last_rows(border), curve.weights(u))
    column, orientation = solver.last_column()
    assert column == pytest.approx(np.linalg.inv(matrix)[:, -1], abs=1e-5)
    assert orientation == np.linalg.slogdet(matrix)[0]


def test_the_fast_corrector_solves_the_balanced_equations(series):
    curve = Collocation(series, series.harmonics)
    u = curve.encode(series)
    border = np.linalg.svd(curve.jacobian(u)[:-1])[2][-1]
    (solved,), _ = curve.correct_quickly((u + 1e-4 * border)[None], border, np.inf)
    matrix = curve.jacobian(solved)
    matrix[-1] = border
    residual = np.append(curve.residual(solved[None])[0, :-1], 0.0)
    assert np.abs(np.linalg.solve(matrix, residual) * curve.weights(u)).max() < 1e-13


@pytest.mark.parametrize("patch_points", [1, 3])
def test_shooting(series, patch_points):
    check(Shooting(series, 20, patch_points), series, 1e-5)


def test_the_state_transition_matrix():
    state = np.array([0.1, 0.05, -0.08, 0.1, -0.2, 0.15])
    expected = truth.differences(
        lambda start: truth.integrate(equations.barycentric(truth.MU, start), [1.3])[0], state, 1e-6
    )
    _, (stm,) = propagator.transition(truth.MU, state[None], np.array([1.3]))
    assert stm == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


def test_the_hessian_of_the_potential():
    position = np.array([-0.3, 0.4, 0.2])

    def acceleration(q):
        return truth.rates(0, equations.barycentric(truth.MU, np.append(q, [0, 0, 0])), truth.MU)[3:]

    assert equations.hessian(truth.MU, position) == pytest.approx(
        truth.differences(acceleration, position, 1e-6), abs=1e-8
    )
