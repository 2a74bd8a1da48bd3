"""Propagation in the three-body problem, against SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import halo
import truth

STATE = np.array([0.5, 0.1, 0.05, -0.1, 0.8, 0.1])


def random_states(count):
    return STATE + np.random.default_rng(0).uniform(-0.05, 0.05, (count, 6))


@pytest.mark.parametrize("duration", [6.0, -6.0])
def test_dense_output_agrees_with_scipy(duration):
    times = np.linspace(0, duration, 30)
    states = random_states(9)
    for state, arc in zip(states, halo.propagate_crtbp(states, duration), strict=True):
        assert arc(times) == pytest.approx(truth.integrate(state, times), abs=1e-10)
        assert arc.system.jacobi(arc(times)) == pytest.approx(truth.jacobi(state), abs=1e-13)


def test_the_transition_matrix():
    expected = truth.differences(lambda state: truth.integrate(state, [3.0])[0], STATE, 1e-6)
    assert halo.propagate_crtbp(STATE, 3).transition_matrix == pytest.approx(expected, abs=1e-6)


def test_stops():
    assert halo.propagate_crtbp(STATE, 9, stop_x=-0.2).final_state[0] == pytest.approx(-0.2, abs=1e-13)
    leaving = halo.propagate_crtbp(STATE, 9, stop_distance=1.2)
    assert np.linalg.norm(leaving.final_state[:3] - [1 - truth.MU, 0, 0]) == pytest.approx(1.2, abs=1e-13)
    falling = halo.propagate_crtbp([1.02, 0, 0, 0, -0.03, 0], 1)
    assert falling.stop_reason == "moon"
    assert 384_400 * np.linalg.norm(falling.final_state[:3] - [1 - truth.MU, 0, 0]) == pytest.approx(1737.1)
    with pytest.raises(halo.InputError, match="as far as this arc goes"):
        falling(0.5)


def test_a_plane_that_an_arc_starts_on_counts_only_on_its_return(relay):
    assert halo.propagate_crtbp(relay.state, 9, stop_y=0).duration == pytest.approx(relay.period / 2, abs=1e-11)


def test_a_poincare_map_agrees_with_scipy():
    states = random_states(3)
    found = halo.poincare_map(states, y=0, crossings=5)
    assert found.rows.tolist() == [0] * 5 + [1] * 5 + [2] * 5

    def rising(_, state, mu):
        return state[1]

    rising.direction = 1
    flown = solve_ivp(
        truth.rates, (0, 30), states[2], "DOP853", events=rising, rtol=1e-13, atol=1e-13, args=(truth.MU,)
    )
    assert found.states[10:] == pytest.approx(flown.y_events[0][:5], abs=1e-8)


def test_a_map_says_when_trajectories_end_early():
    with pytest.warns(halo.HaloWarning, match="1 of the 2 trajectories"):
        halo.poincare_map([STATE, [1.02, 0, 0, 0, -0.03, 0]], y=0, crossings=3)


def test_a_manifolds_trajectories_are_arcs(relay):
    tube = halo.manifold(relay, "stable", count=3, duration=3, samples=5)
    assert tube[-1](tube.times[-1]) == pytest.approx(tube.states[-1], abs=1e-13)
    placed = halo.to_j2000(tube[-1], "2027-01-01")
    assert placed.epochs[-1].isot == "2027-01-01T00:00:00.000"
    assert halo.from_j2000(placed).states[[0, -1]] == pytest.approx(tube.states[-1, [-1, 0]], abs=1e-9)


@pytest.mark.parametrize("system", ["earth-moon", "sun-earth"])
def test_to_j2000_inverts_from_j2000(system):
    flown = halo.propagate([9e4, 0, 0, 0, 2, 0.5], "2027-01-01", 9, step_s=40_000)
    again = halo.to_j2000(halo.from_j2000(flown, system=system), "2027-01-01")
    assert truth.states_of(again) == pytest.approx(truth.states_of(flown), abs=1e-6)
    assert np.abs((again.epochs - flown.epochs).sec).max() < 1e-6
    assert halo.from_j2000(halo.to_j2000(STATE, "2027-01-01", system=system)).states[0] == pytest.approx(
        STATE, abs=1e-12
    )


def test_each_propagator_names_the_other():
    with pytest.raises(halo.InputError, match="propagate_crtbp"):
        halo.propagate(STATE, "2027-01-01", 1)
    with pytest.raises(halo.InputError, match="propagate for a J2000 state"):
        halo.propagate_crtbp([9e4, 0, 0, 0, 2, 0], 1)
