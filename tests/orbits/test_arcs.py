"""Propagation in the three-body problem, against SciPy."""

import tracemalloc
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import halo
import truth
from halo.orbits.arcs.propagation import arc_closest

STATE = np.array([0.5, 0.1, 0.05, -0.1, 0.8, 0.1])
MOON = np.array([1 - truth.MU, 0, 0])
POINT_MASSES = halo.System(0.01215058560962404)
COLLIDING = [0.8645876777625771, -0.024645050814446727, 0, 0.391963909512699, 0.20095569988296214, 0]  # a pass at 1e-9
MILLIMETRE = 1e-6 / 384_400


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


def test_a_horseshoe_is_followed_through_its_long_waits():
    found = halo.poincare_map([-1.02, 0, 0, 0, 0.02985245702332573, 0], y=0, crossings=20, system="sun-jupiter")
    assert len(found.times) == 20
    assert found.times[[0, 9, 14]] == pytest.approx([216.06, 2126.05, 3131.53], abs=0.02)  # by SciPy; later is chaos


def test_a_map_says_why_each_trajectory_ends_early():
    tadpole = [0.5 - truth.MU, 0.87, 0, 0, 0, 0]
    states = [STATE, [1.02, 0, 0, 0, -0.03, 0], [0.05, 0, 0, 0, -0.06, 0], [0, 0, 1, 0, 0, 5], tadpole]
    causes = r"3 of the 5 .*: 1 \(row 2\) hit the earth; 1 \(row 1\) hit the moon; 1 \(row 4\) reached the time limit"
    with pytest.warns(halo.HaloWarning, match=causes):
        halo.poincare_map(states, y=0, crossings=3)
    with pytest.warns(halo.HaloWarning, match=r"\(row 0\) never left the plane.*\(row 1\) escaped from the system\.$"):
        halo.poincare_map([tadpole, states[3]], z=0, crossings=3)
    with pytest.warns(halo.HaloWarning, match="it came within 4.6e-04 of the secondary, a point mass"):
        halo.poincare_map(COLLIDING, x=0.5, system=POINT_MASSES)


def test_a_map_passes_just_above_a_small_dense_body():
    system = halo.get_system("sun-jupiter")
    distance = 1.5 * system.radii_km[1] / system.length_km
    apoapsis = 3 * distance
    state = [1 - system.mu + apoapsis, 0, 0, 0, (system.mu / apoapsis / 2) ** 0.5, 0]
    found = halo.poincare_map(state, y=0, direction=-1, crossings=2, system=system)
    assert 1 - system.mu - found.states[:, 0] == pytest.approx([distance] * 2, rel=1e-2)


@pytest.mark.parametrize("body", ["earth", "moon"])
@pytest.mark.parametrize(("speed", "duration"), [(0.0, 1), (-1.0, 1), (1.0, -1)])
def test_a_fall_from_a_millimetre_stops_at_once(body, speed, duration):
    index = ["earth", "moon"].index(body)
    radius = halo.get_system("earth-moon").radii_km[index] / 384_400
    arc = halo.propagate_crtbp([index - truth.MU, 0, radius + MILLIMETRE, 0, 0, speed], duration)
    gravity = (1 - truth.MU, truth.MU)[index] / radius**2
    expected = MILLIMETRE if speed else (2 * MILLIMETRE / gravity) ** 0.5
    assert (arc.stop_reason, arc.duration) == (body, pytest.approx(duration * expected, rel=1e-3, abs=0))


@pytest.mark.parametrize("stop", [{"stop_z": 0.25}, {"stop_distance": 0.25}])
def test_a_users_surface_counts_from_a_millimetre_but_not_from_rounding(stop):
    def duration(height, speed):
        return halo.propagate_crtbp([1 - truth.MU, 0, 0.25 + height, 0, 0, speed], 0.01, **stop).duration

    assert duration(MILLIMETRE, -1) == pytest.approx(MILLIMETRE, rel=1e-3, abs=0)
    assert [duration(height, speed) for height in (-2e-16, 0, 2e-16) for speed in (-1, 0, 1)] == [0.01] * 9


def test_a_pass_beside_a_point_mass_is_warned_of():
    with pytest.warns(halo.HaloWarning, match="Jacobi constant drifts"):
        arc = halo.propagate_crtbp(COLLIDING, 0.4, system=POINT_MASSES)
    with pytest.warns(halo.HaloWarning, match="no correct digit.*within 1.0e-09 of the centre of the secondary"):
        assert arc.transition_matrix.shape == (6, 6)
    with pytest.warns(halo.HaloWarning, match="Jacobi constant drifts"):
        arc.section(y=0)


def regularised_flight(state, duration, mu=POINT_MASSES.mu):
    """A planar state [x, y, vx, vy] after a time, by SciPy in Levi-Civita's variables, which are smooth in a pass."""
    jacobi = truth.jacobi(np.insert(state, [2, 4], 0.0), mu)

    def rates(_, values):
        w, dw = values[:2]
        q = w * w + 1 - mu
        r = abs(w) ** 2
        potential = abs(q) ** 2 / 2 + (1 - mu) / abs(q + mu) - jacobi / 2
        pull = q - (1 - mu) * (q + mu) / abs(q + mu) ** 3
        return [dw, -2j * r * dw + w * potential / 2 + r * w.conjugate() * pull / 2, r]

    def arrives(_, values):
        return values[2].real - duration

    arrives.terminal = True
    w = np.sqrt(complex(state[0] - 1 + mu, state[1]))
    start = [w, complex(*state[2:]) * w.conjugate() / 2, 0]
    w, dw, _ = solve_ivp(rates, (0, 99), start, "DOP853", events=arrives, rtol=3e-14, atol=1e-16).y[:, -1]
    return np.array([w * w + 1 - mu, 2 * dw / w.conjugate()]).view(float)


@pytest.mark.parametrize(("aside", "warned"), [(1e-1, False), (3e-2, False), (1e-3, True), (1e-4, True)])
def test_a_transition_matrix_is_right_or_warned_of(aside, warned):
    state = np.add(COLLIDING, [0, 0, 0, 0, aside, 0])
    plane = [0, 1, 3, 4]
    expected = truth.differences(lambda start: regularised_flight(start, 0.4), state[plane], 1e-6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        matrix = halo.propagate_crtbp(state, 0.4, system=POINT_MASSES).transition_matrix
    assert any("transition matrix" in str(item.message) for item in caught) == warned
    assert (np.abs(matrix[np.ix_(plane, plane)] - expected).max() > 1e-6 * np.abs(expected).max()) == warned


def test_a_long_arc_takes_little_memory():
    state = [0.99365, 0, 0, 0, -1.453, 0]
    halo.propagate_crtbp(state, 1)(1)  # so that compiling is not measured
    tracemalloc.start()
    arc = halo.propagate_crtbp(state, 100)
    states = arc(np.linspace(100, 0, 500))
    results = arc.final_state, arc.transition_matrix, arc_closest(arc)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1e5 < peak < 1e7  # its 40,000 steps would take 50 MB
    assert results[0].tolist() == states[0].tolist()
    assert truth.integrate(states[201], [100 / 499])[0] == pytest.approx(states[200], abs=1e-8)
    assert results[2][1] == pytest.approx(np.linalg.norm(states[:, :3] - MOON, axis=1).min(), rel=1e-3)
    first, last = (np.array(truth.rates(0, states[i], truth.MU)) for i in (-1, 0))
    assert results[1] @ first == pytest.approx(last, abs=1e-3)


def test_long_chaotic_arcs_end_on_the_surface_that_stopped_them():
    states = [[x, 0, 0, 0, 0.08, 0] for x in np.linspace(0.78, 0.82, 24)]
    hits = [arc for arc in halo.propagate_crtbp(states, 600) if arc.stop_reason == "moon" and arc.duration > 100]
    assert hits
    for arc in hits:
        assert 384_400 * np.linalg.norm(arc.final_state[:3] - MOON) == pytest.approx(1737.1)
    with pytest.warns(halo.HaloWarning, match="magnifies rounding"):
        assert max(hits, key=lambda arc: arc.duration).transition_matrix.shape == (6, 6)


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


def test_a_map_soon_gives_up_on_a_fast_orbit_that_cannot_reach_its_plane():
    """Following it for the whole wait would take a billion steps, and so run into the time limit of a test."""
    system = halo.get_system("sun-earth")
    radius = 20_000 / system.length_km
    with pytest.warns(halo.HaloWarning, match=r"no crossing in .* steps"):
        state = [1 - system.mu + radius, 0, 0, 0, (system.mu / radius) ** 0.5, 0]
        assert not len(halo.poincare_map(state, x=0.5, crossings=1, system=system).times)
