import numpy as np
import pytest

import halo
import truth
from halo.crtbp.shooting import multiple_shooting

ROUGH = [1.021325, 0, -0.181619, 0, -0.101736, 0]
pytestmark = pytest.mark.filterwarnings("error::halo.HaloWarning")
methods = pytest.mark.parametrize("method", ["rhb", "dc"])


@methods
def test_six_digits_converge(method):
    orbit = halo.correct_orbit(ROUGH, 1.5, method=method)
    assert orbit.state == pytest.approx(ROUGH, abs=1e-5)
    assert truth.drift(orbit, 1.0) < 1e-11


@methods
def test_hold(method):
    with pytest.warns(halo.HaloWarning, match="moved the state by 0.00"):
        assert halo.correct_orbit(ROUGH, 1.5, method=method, hold="period").period == pytest.approx(1.5, abs=1e-13)
    with pytest.warns(halo.HaloWarning, match="moved the state by 1.3e-05"):
        held = halo.correct_orbit(ROUGH, 1.5, method=method, hold="jacobi")
    assert held.jacobi == pytest.approx(truth.jacobi(np.array(ROUGH)), abs=1e-13)


@methods
@pytest.mark.parametrize("phase", [0.13, 0.5, 0.77])
def test_any_point_of_a_halo_gives_its_higher_crossing(relay, method, phase):
    orbit = halo.correct_orbit(relay(phase * relay.period), 3.4, method=method)
    assert orbit.state == pytest.approx(relay.state, abs=1e-10)


@methods
def test_an_orbit_with_no_symmetry(grown, method):
    known = grown("axial", point="L4", members=5)[2]
    orbit = halo.correct_orbit(known(1.0).round(6), round(known.period, 3), method=method)
    assert orbit.period == pytest.approx(known.period, abs=1e-4)
    assert truth.drift(orbit, 1.0) < 1e-9


@methods
@pytest.mark.parametrize("loops", [2, 5, 9])
def test_a_rough_state_with_a_period_of_many_loops_gives_one(method, loops):
    state = halo.find_orbit("dro", period=0.49).state * [1, 1, 1, 1, 1.003, 1]
    with pytest.warns(halo.HaloWarning) as caught:
        orbit = halo.correct_orbit(state, 0.49 * loops, method=method)
    assert f"covers {loops} laps" in str(caught[0].message)
    assert orbit.period == pytest.approx(0.49, abs=0.01)
    assert truth.drift(orbit, 0.25) < 1e-11


def test_a_third_order_start():
    theory = halo.richardson_halo(point="L1", az_km=10_000)
    with pytest.warns(halo.HaloWarning, match="farther from what was given than rounding explains"):
        orbit = halo.correct_orbit(theory.state, theory.period)
    assert orbit.state == pytest.approx(halo.find_orbit("halo", point="L1", az=orbit.az).state, abs=1e-10)


def test_no_shooting_hides_in_harmonic_balance(monkeypatch):
    monkeypatch.setattr(multiple_shooting.Shooting, "__init__", None)
    assert truth.drift(halo.correct_orbit(ROUGH, 1.5)) < 1e-11
    assert len(halo.continue_family("axial", point="L1", members=3)) == 3
    with pytest.raises(TypeError):
        halo.correct_orbit(ROUGH, 1.5, method="dc")


@pytest.mark.parametrize(
    ("state", "period", "message"),
    [
        ([1 - truth.MU, 0, 0, 0, 1, 0], 1, "centre of the moon"),
        ([-truth.MU, 0, 0, 0, 1, 0], 1, "centre of the earth"),
        ([np.nan, 0, 0, 0, 1, 0], 1, "NaN"),
        ([1, 2, 3], 1, "six numbers"),
        ("1,0,0,0,1,0", 1, "real numbers"),
        ([384_400, 0, 0, 0, 1, 0], 1, "non-dimensional"),
        (ROUGH, 0, "greater than zero"),
        (ROUGH, 1e9, "non-dimensional"),
    ],
)
def test_bad_input(state, period, message):
    with pytest.raises(halo.InputError, match=message):
        halo.correct_orbit(state, period)


def test_a_wild_trajectory_is_refused_before_it_fills_the_memory():
    with pytest.raises(halo.ConvergenceError):
        halo.correct_orbit([0.3, 0.9, -0.4, 1.1, 0.7, 0.2], 100, method="dc")


@methods
def test_a_state_far_from_any_orbit_raises(method):
    with pytest.raises(halo.ConvergenceError, match="find_orbit"):
        halo.correct_orbit([0.5, 0, 0, 3.0, 0.1, 0], 0.5, method=method)
