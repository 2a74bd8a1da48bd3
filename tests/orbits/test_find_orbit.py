import numpy as np
import pytest

import halo
import truth

SOUTH = {"point": "L2", "branch": "south"}


@pytest.mark.parametrize("method", ["rhb", "dc"])
@pytest.mark.parametrize(
    ("target", "known"), [({"az_km": 13_000}, truth.QUEQIAO_HALO), ({"resonance": "9:2"}, truth.NRHO)]
)
def test_known_orbits(method, target, known):
    orbit = halo.find_orbit("halo", **SOUTH, method=method, **target)
    period, x, z, vy = known
    errors = np.abs([orbit.period - period, *(orbit.state - [x, 0, z, 0, vy, 0])])
    assert errors.max() < 1e-12
    assert errors.max() - 1e-14 < orbit.error_estimate < 1e-10  # the known values have 14 decimals
    assert (orbit.method, orbit.family, orbit.point, orbit.branch) == (method, "halo", "L2", "south")


def test_the_series_agrees_with_scipy(relay, nrho):
    for orbit in (relay, nrho):
        times = np.linspace(0, orbit.period / 2, 300)
        assert np.abs(truth.integrate(orbit.state, times) - orbit(times))[:, :3].max() < 1e-11


def test_times_of_any_shape_and_sign(nrho):
    times = np.random.default_rng(0).uniform(-50, 50, (3, 4, 5))
    assert nrho(times).shape == (3, 4, 5, 6)
    assert nrho(0.0) == pytest.approx(nrho.state, abs=1e-14)
    assert nrho([]).shape == (0, 6)
    assert nrho(times + 7 * nrho.period) == pytest.approx(nrho(times), abs=1e-10)
    assert truth.jacobi(nrho(times)) == pytest.approx(nrho.jacobi, abs=1e-12)


def test_amplitudes_are_those_of_the_path(nrho):
    km = (nrho(np.linspace(0, nrho.period, 200_001))[:, :3] - [1 - truth.MU, 0, 0]) * 384_400
    measured = np.ptp(km[:, 0]) / 2, *np.abs(km[:, 1:]).max(axis=0), np.linalg.norm(km, axis=1).min()
    assert (nrho.ax_km, nrho.ay_km, nrho.az_km, nrho.periapsis_km) == pytest.approx(measured, abs=1e-2)
    assert round(nrho.periapsis_km) == 3249
    assert not nrho.impacts


@pytest.mark.parametrize(
    "target",
    [
        {"period": 3.0},
        {"period_days": 10},
        {"jacobi": 3.1},
        {"ax_km": 15_000},
        {"ay_km": 40_000},
        {"az_km": 30_000},
        {"az_km": 10},
        {"periapsis_km": 1000},
        {"az": 0.1},
    ],
)
def test_each_target_is_met(target):
    ((name, value),) = target.items()
    orbit = halo.find_orbit("HALO", point=2, branch="South", **target)
    assert getattr(orbit, name) == pytest.approx(value, rel=1e-10)
    assert orbit.impacts == (name == "periapsis_km")
    assert truth.drift(orbit) < 1e-9


@pytest.mark.parametrize("point", ["L1", "L2", "L3"])
def test_north_has_its_larger_excursion_above_the_plane(point):
    north, south = (halo.find_orbit("halo", point=point, branch=b, az_km=20_000) for b in ("north", "south"))
    assert north.state[2] == pytest.approx(north.az, rel=1e-12)
    assert south.state == pytest.approx(north.state * [1, 1, -1, 1, 1, -1], abs=1e-11)


def test_the_monodromy_is_the_derivative_of_the_flow(relay):
    def flow(state):
        return truth.integrate(state, [relay.period])[0]

    differences = np.array([flow(relay.state + step) - flow(relay.state - step) for step in 1e-8 * np.eye(6)]).T / 2e-8
    assert relay.monodromy == pytest.approx(differences, abs=1e-5 * np.abs(differences).max())
    largest = np.abs(np.linalg.eigvals(differences)).max()
    assert abs(relay.multipliers[0]) == pytest.approx(largest, rel=1e-5)
    assert relay.stability_index == pytest.approx((largest + 1 / largest) / 2, rel=1e-5)
    assert np.prod(relay.multipliers) == pytest.approx(1)


@pytest.mark.parametrize(
    ("method", "harmonics", "least", "most"),
    [
        ("rhb", 5, 1e-10, 1e-4),
        ("rhb", 40, 0, 1e-13),
        ("rhb-time", 10, 1e-9, 2e-7),
        ("rhb-time", 15, 1e-12, 4e-10),
        ("rhb-time", 20, 0, 2e-12),
        ("rhb-time", 25, 0, 1e-13),
    ],
)
def test_a_fixed_order_has_an_honest_error_estimate(relay, method, harmonics, least, most):
    orbit = halo.find_orbit("halo", **SOUTH, period=relay.period, method=method, harmonics=harmonics)
    times = np.linspace(0, relay.period, 500)
    error = np.abs(orbit(times) - relay(times))[:, :3].max()
    assert orbit.harmonics == harmonics
    assert least <= error < min(most, orbit.error_estimate)


def test_targets_may_be_in_any_letter_case(relay):
    assert halo.find_orbit("halo", **SOUTH, Az_KM=13_000, period=None) == relay


def test_results_cannot_be_changed(relay):
    with pytest.raises(ValueError, match="read-only"):
        relay.state[0] = 0
    with pytest.raises(AttributeError):
        relay.error_estimate = 0


def test_an_orbit_prints_in_km_and_days(relay):
    assert "14.791" in str(relay)
    assert "z 13,000.0 km" in str(relay)
    assert "km" not in str(halo.find_orbit("dro", system=halo.System(0.04), period=1.0))


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("hallo", {"period": 3}, "Did you mean 'halo'"),
        ("halo", {"point": "L4", "period": 3}, "no halo family with point L4"),
        ("halo", {"period": 3}, "needs a point"),
        ("halo", SOUTH, "exactly one target"),
        ("halo", SOUTH | {"period": 3, "jacobi": 3}, "period and jacobi"),
        ("halo", SOUTH | {"az_km": np.nan}, "finite"),
        ("halo", SOUTH | {"az_km": -1}, "greater than zero"),
        ("halo", SOUTH | {"azkm": 1}, "Did you mean 'az_km'"),
        ("halo", SOUTH | {"az_km": 1e6}, r"range of az_km is .* to 77,?\d\d\d"),
        ("halo", SOUTH | {"az_km": 1e4, "system": halo.System(0.01)}, "system with units"),
        ("halo", SOUTH | {"resonance": "9:2", "system": "sun-earth"}, "synodic month"),
        ("halo", SOUTH | {"period": 3, "harmonics": 10**9}, "harmonics must be"),
        ("halo", SOUTH | {"period": 3, "method": "magic"}, "Unknown method"),
        ("dro", {"point": "L1", "period": 3}, "takes no point"),
        ("resonant", {"period": 6}, "needs a ratio"),
        ("resonant", {"ratio": "4:2", "period": 6}, "ask for '2:1'"),
        ("short", {"point": "L4", "period": 6, "system": halo.System(0.04)}, "Routh"),
    ],
)
def test_bad_requests(family, options, message):
    with pytest.raises(halo.InputError, match=message):
        halo.find_orbit(family, **options)
