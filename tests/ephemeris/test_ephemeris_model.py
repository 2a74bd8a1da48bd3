import numpy as np
import pytest
from astropy.time import Time

import halo
import truth

EPOCH = Time("2026-03-01", scale="tdb")
STATE = np.array([60_000.0, 20_000, -10_000, -0.5, 2.6, 0.9])
YEARS = {
    "nrho": ({"family": "halo", "point": "L2", "branch": "south", "resonance": "9:2"}, 1),
    "relay": ({"family": "halo", "point": "L2", "branch": "south", "az_km": 13_000}, 1),
    "dro": ({"family": "dro", "period_days": 14}, 1),
    "sun-earth": ({"family": "halo", "point": "L2", "system": "sun-earth", "az_km": 400_000}, 2),
}


@pytest.mark.parametrize(("days", "pressure"), [(6, 0.0), (-6, 0.0), (6, 0.05)])
def test_propagation_agrees_with_scipy(days, pressure):
    flight = halo.propagate(STATE, EPOCH, days, solar_pressure_m2_kg=pressure)
    end = truth.states_of(flight)[-1 if days > 0 else 0]
    assert end == pytest.approx(truth.ballistic(STATE, EPOCH, days * 86_400, pressure), abs=2e-5)


@pytest.mark.parametrize("pressure", [0.0, 1000.0])
def test_the_transition_matrix_is_the_derivative_of_the_trajectory(pressure):
    def end(state):
        return truth.states_of(halo.propagate(state, EPOCH, 3, step_s=86_400, solar_pressure_m2_kg=pressure))[-1]

    steps = np.diag([0.1] * 3 + [1e-5] * 3)
    differences = np.array([(end(STATE + step) - end(STATE - step)) / (2 * step.max()) for step in steps]).T
    assert halo.transition_matrix(STATE, EPOCH, 3, solar_pressure_m2_kg=pressure) == pytest.approx(
        differences, rel=1e-5
    )


def test_a_step_far_longer_than_the_duration_still_starts_at_the_epoch():
    flown = halo.propagate(STATE, EPOCH, 1, step_s=1e12)
    assert truth.states_of(flown) == pytest.approx(np.array([STATE, truth.ballistic(STATE, EPOCH, 86_400)]), abs=1e-5)


def test_an_impact_stops_the_flight():
    with pytest.raises(halo.ImpactError, match="hits the Moon at 2026-03-01") as caught:
        halo.propagate([5000, 0, 0, 0, 0.1, 0], EPOCH, 5, center="moon")
    assert caught.value.body == "moon"
    assert np.linalg.norm(caught.value.trajectory.positions_km[-1]) == pytest.approx(1737.4, abs=0.01)


@pytest.mark.parametrize("day", [1, 6, 11, 16, 21, 26])
@pytest.mark.parametrize("name", YEARS)
def test_years_of_ballistic_motion(name, day):
    wanted, years = YEARS[name]
    orbit = halo.find_orbit(**wanted)
    epoch = f"2027-01-{day:02}T00:00:00 TDB"
    flight = halo.to_ephemeris_model(orbit, epoch, years * 365.25 / orbit.period_days, step_s=900)
    assert flight.gap_km < 1e-3
    assert flight.gap_km_s < 1e-6
    assert flight.elapsed_days[-1] == pytest.approx(365.25 * years)
    states, row = truth.states_of(flight), 1000 * day
    flown = truth.ballistic(states[row], flight.epochs[row], 400 * 900)  # long enough to cross a patch point
    assert flown[:3] == pytest.approx(states[row + 400, :3], abs=1e-2)
    positions = halo.from_j2000(flight, system=orbit.system).states[:, :3]
    assert np.abs(positions[:, 1]).max() == pytest.approx(orbit.ay, rel=0.25)
    assert np.abs(positions[:, 2]).max() == pytest.approx(orbit.az, abs=0.25 * orbit.az or 0.05 * orbit.ay)
    if name == "nrho":
        r = np.linalg.norm(flight.with_center("moon").positions_km, axis=1)
        perilunes = r[1:-1][(r[1:-1] < r[:-2]) & (r[1:-1] < r[2:])]
        assert len(perilunes) in (55, 56)
        assert 2800 < perilunes.min() < perilunes.max() < 4000


def test_a_failure_gives_the_gap_and_advice():
    orbit = halo.find_orbit("lyapunov", point="L2", system="sun-earth", ay_km=500_000)
    with pytest.raises(halo.ConvergenceError, match=r"gaps .* km.* Try fewer revolutions"):
        halo.to_ephemeris_model(orbit, EPOCH, 2, solar_pressure_m2_kg=900)


def test_refusals(relay):
    with pytest.raises(halo.InputError, match="at most 5,000"):
        halo.to_ephemeris_model(relay, EPOCH, 1e6)
    with pytest.raises(halo.InputError, match="inside a body"):
        halo.to_ephemeris_model(halo.find_orbit("halo", point="L2", periapsis_km=1000), EPOCH)
    with pytest.raises(halo.InputError, match="inside the Earth"):
        halo.propagate([1, 0, 0, 0, 1, 0], EPOCH, 1)
