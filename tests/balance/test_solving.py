import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import halo
from halo import balance

AMPLITUDES = [0.432966, 1.772660, 2.097429]  # of the first harmonic, for the cubic Duffing oscillator at N = 3


def solutions_from_random_starts(nodes, count):
    model, found = balance.duffing(), set()
    for guess in np.random.default_rng(0).uniform(-5, 5, (count, 7)):
        try:
            found.add(tuple(balance.solve(model, 3, guess, nodes=nodes).spectrum[0].round(6)))
        except halo.ConvergenceError:
            continue
    return found


def test_rhb_finds_three_duffing_solutions_and_hdhb_dozens():
    assert sorted(spectrum[1] for spectrum in solutions_from_random_starts("rhb", 150)) == pytest.approx(AMPLITUDES)
    assert len(solutions_from_random_starts("hdhb", 200)) > 24


@pytest.mark.parametrize("nonlinear", [{3: 1}, {5: 1}, {2: 1, 3: 1}])
def test_duffing_and_its_multipliers_agree_with_scipy(nonlinear):
    solution = balance.solve(balance.duffing(nonlinear), 40)

    def rates(t, y):
        return [y[1], 1.25 * np.sin(2 * t) - 0.2 * y[1] - y[0] - sum(c * y[0] ** p for p, c in nonlinear.items())]

    def flow(y, end=np.pi):
        return solve_ivp(rates, (0, end), y, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]

    start = np.array([solution(0)[0], solution(0, derivative=1)[0]])
    assert flow(start, 2.0)[0] == pytest.approx(solution(2.0)[0], abs=1e-12)
    monodromy = np.array([flow(start + step) - flow(start - step) for step in 1e-5 * np.eye(2)]) / 2e-5
    assert np.sort(solution.multipliers) == pytest.approx(np.sort(np.linalg.eigvals(monodromy)), abs=1e-7)


def test_goia_reaches_newtons_solution():
    newton, goia = (balance.solve(balance.duffing(), 5, solver=name) for name in ("newton", "goia"))
    assert goia.coefficients == pytest.approx(newton.coefficients, abs=1e-7)
    with pytest.raises(halo.ConvergenceError, match="raise tolerance or iterations"):
        balance.solve(balance.duffing(), 5, solver="goia", iterations=2)


def test_the_response_curve_has_an_unstable_branch_between_its_folds():
    curve = balance.response_curve(balance.duffing(), 3, 2.8, 1.2, step=0.05)
    omegas = np.array([solution.omega for solution in curve])
    rising = np.diff(omegas) > 0
    assert (omegas[0], omegas[-1]) == pytest.approx((2.8, 1.2))
    assert omegas[1:-1][np.diff(rising)] == pytest.approx([1.72, 2.44], abs=0.02)
    near = [balance.solve(balance.duffing(), 3, curve[i]) for i in np.flatnonzero(np.diff(omegas > 2))]
    assert [solution.spectrum[0, 1] for solution in near] == pytest.approx(AMPLITUDES, abs=1e-6)
    assert [solution.stable for solution in near] == [True, False, True]


def test_sweeps_show_hysteresis():
    up, down = (balance.sweep(balance.duffing(), 3, np.linspace(start, 2, 41))[-1] for start in (1.2, 2.8))
    assert (down.spectrum[0, 1], up.spectrum[0, 1]) == pytest.approx(AMPLITUDES[::2], abs=1e-6)


def test_van_der_pol():
    model = balance.Model(lambda t, x, dx, ddx: ddx - (1 - x**2) * dx + x, degree=3)
    cycle = balance.solve(model, 40, lambda t: 2 * np.cos(t))
    assert cycle.period == pytest.approx(6.6632868593, abs=1e-10)
    assert cycle.multipliers[0] == pytest.approx(1, abs=1e-8)
    assert cycle.stable


def test_a_recast_pendulum_at_a_prescribed_period():
    from scipy.special import ellipk

    def pendulum(t, q, dq, ddq):
        x, y, tension = q
        return [ddq[0] + tension * x, ddq[1] + tension * y + 1, x * x + y * y - 1]

    def guess(t):
        angle = 0.95 * np.cos(2 * np.pi * t / period)
        return [np.sin(angle), -np.cos(angle), 1 + 0 * t]

    period = 4 * ellipk(np.sin(0.5) ** 2)
    swing = balance.solve(balance.Model(pendulum, 2, unknowns=3, period=period), 24, guess)
    assert swing(np.linspace(0, period, 20_001))[0].max() == pytest.approx(np.sin(1), abs=1e-7)


def test_the_bubble():
    solution = balance.solve(balance.rayleigh_plesset(), 250)
    times = np.linspace(0, solution.period, 6001)
    radius = solution(times)[0]
    assert 1e6 * radius.max() == pytest.approx(15.159, abs=0.005)
    assert 1e6 * times[radius.argmax()] == pytest.approx(33.5, abs=0.1)
    assert np.abs(radius - balance.rayleigh_plesset().guess(times)[0]).max() < 0.8e-6  # the guess is SciPy's flight


def test_too_low_a_degree_warns():
    model = balance.Model(lambda t, x, dx: dx + x + x**5 - np.cos(t), degree=3, period=2 * np.pi)
    with pytest.warns(UserWarning, match="degree=3 is too low"):
        balance.solve(model, 4)


@pytest.mark.parametrize(
    ("equations", "unknowns", "message"),
    [
        (lambda t, x, dx: [dx[0]], 2, r"must return shape \(2, "),
        (lambda t, x, dx: dx + x[3], 1, "check unknowns"),
        (lambda t, x, dx: dx + x + np.nan, 1, "NaN"),
        (lambda t, x, dx: dx + np.abs(x) - np.cos(t), 1, "Avoid abs"),
        (lambda t, x, dx: dx + x - np.cos(1.5 * t), 1, "do not repeat"),
        (lambda t, x, dx: [dx[0] + x[0] - np.cos(t)] * 2, 2, "singular"),
        (lambda t: t, 1, r"f\(t, x, dx\)"),
    ],
)
def test_bad_equations(equations, unknowns, message):
    with pytest.raises(halo.HaloError, match=message):
        balance.solve(balance.Model(equations, None, unknowns=unknowns, period=2 * np.pi), 3)


def test_too_many_harmonics_are_refused_before_any_allocation():
    tracemalloc.start()
    with pytest.raises(halo.InputError, match="GB of memory"):
        balance.solve(balance.duffing(), 50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000


def test_duffing_without_its_nonlinear_term_is_the_driven_linear_oscillator():
    solution = balance.solve(balance.duffing({3: 0}, damping=0.3, stiffness=5, force=0.7, omega=1.5), 3)
    times = np.linspace(0, 4, 9)
    expected = (0.7 * np.exp(1.5j * times) / (5 - 1.5**2 + 0.3 * 1.5j)).imag
    assert solution(times)[0] == pytest.approx(expected, abs=1e-12)
