"""Connections and transfers against published values, Hohmann's formula and SciPy."""

import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq

import halo
import truth

LEO = halo.ParkingOrbit("earth", altitude_km=185)
POLAR = halo.ParkingOrbit("moon", altitude_km=100, inclination_deg=90)
METRE = 1e-3 / 384_400
CENTRES = {"earth": ([-truth.MU, 0, 0], 1 - truth.MU, 6378.137), "moon": ([1 - truth.MU, 0, 0], truth.MU, 1737.1)}


def confirm(transfer):
    """SciPy flies each coast, a time unit at a time; and the ends lie on their orbits, with the burns as listed."""
    edges = np.unique([0, *transfer.burn_times, transfer.duration])
    for first, last in pairwise(edges):
        times = np.linspace(first, np.nextafter(last, 0), 2 + int(last - first))
        for begin, end in pairwise(times):
            flown = truth.integrate(transfer(begin), [end - begin], transfer.system.mu)[0]
            assert flown[:3] == pytest.approx(transfer(end)[:3], abs=METRE)
    kicks = transfer.burn_vectors[[0, -1]] * [[-1], [1]] if len(transfer.burn_times) else np.zeros((2, 3))
    ends = zip((transfer.departure, transfer.arrival), (transfer.departure_phase, transfer.arrival_phase), strict=True)
    for (orbit, phase), state, kick in zip(ends, transfer([0, transfer.duration]), kicks, strict=True):
        state[3:] += kick
        if isinstance(orbit, halo.Orbit):
            assert state[:3] == pytest.approx(orbit(phase * orbit.period)[:3], abs=METRE)
            assert state[3:] == pytest.approx(orbit(phase * orbit.period)[3:], abs=1e-8)
        else:
            centre, gm, radius_km = CENTRES[orbit.body]
            r = state[:3] - centre
            v = state[3:] + np.cross([0, 0, 1], r)
            assert np.linalg.norm(r) == pytest.approx((radius_km + orbit.altitude_km) / 384_400, abs=METRE)
            assert (v @ v, r @ v) == pytest.approx((gm / np.linalg.norm(r), 0), abs=1e-11)
            if orbit.inclination_deg is not None:
                normal = np.cross(r, v) / np.linalg.norm(np.cross(r, v))
                assert normal[2] == pytest.approx(np.cos(np.radians(orbit.inclination_deg)), abs=1e-11)


def confirm_trade(transfers, max_days):
    assert (np.diff([item.duration for item in transfers]) > 0).all()
    assert (np.diff([item.delta_v for item in transfers]) < 0).all()
    assert transfers[-1].duration_days <= max_days
    for transfer in transfers:
        confirm(transfer)
        states = transfer(np.linspace(0, transfer.duration, 20_000))
        for centre, _, radius_km in CENTRES.values():
            assert 384_400 * np.linalg.norm(states[:, :3] - centre, axis=1).min() > radius_km + 100 - 1e-4


@pytest.fixture(scope="module")
def descents(nrho):
    return halo.find_transfers(nrho, POLAR, max_days=1, steps=2)


@pytest.fixture(scope="module")
def lyapunovs():
    return [halo.find_orbit("lyapunov", point=point, jacobi=3.15) for point in ("L1", "L2")]


def test_the_connection_that_wilczak_and_zgliczynski_proved():
    """Its crossings of y = 0 as (x, vx), from Communications in Mathematical Physics 234 (2003)."""
    published = [
        (0.957916338594066, 0.021914973664765),
        (1.030069865952823, 0.003306586762517),
        (0.967306682018306, 0.003703230165037),
        (1.040628850444843, 0.023170634552988),
    ]
    system = halo.System(mu=0.0009537)
    jacobi = 3.03 - system.mu * (1 - system.mu)
    found = halo.find_connections(*(halo.find_orbit("lyapunov", point=p, system=system, jacobi=jacobi) for p in (1, 2)))

    def miss(connection):
        times = np.linspace(0, connection.duration, 4000)
        before = np.flatnonzero(np.diff(connection(times)[:, 1] > 0))
        roots = [brentq(lambda t: connection(t)[1], *times[[i, i + 1]], xtol=1e-14) for i in before]
        return np.abs(connection(roots)[:, None, [0, 3]] - published).max(axis=2).min(axis=0).max()

    assert min(map(miss, found)) < 1e-7


def test_earth_moon_connections(lyapunovs):
    found = halo.find_connections(*lyapunovs)
    assert len(found) > 4
    assert max(connection.gap for connection in found) < 1e-10
    for connection in found[::4]:
        confirm(connection)


def test_homoclinic_connections_run_through_every_region(lyapunovs):
    def reach(orbit):
        found = halo.find_connections(orbit, count=6, max_duration=30)
        radii = [np.linalg.norm(item(np.linspace(0, item.duration, 300))[:, :3], axis=1) for item in found]
        return np.min(radii), np.max(radii)

    assert reach(lyapunovs[0])[0] < 0.5 < 1.5 < reach(lyapunovs[1])[1]


def test_connections_that_do_not_exist(lyapunovs, relay):
    with pytest.raises(halo.InputError, match="find_transfers"):
        halo.find_connections(lyapunovs[0], relay)
    with pytest.raises(halo.ConvergenceError, match=r"1,200 trajectories.*Raise max_duration"):
        halo.find_connections(*lyapunovs, max_duration=0.3)


def test_from_the_nrho_to_a_low_polar_orbit(descents, nrho):
    confirm_trade(descents, 1)
    assert descents[-1].delta_v_m_s < 730
    back = halo.find_transfers(POLAR, nrho, max_days=1, steps=2)  # the mirror image
    confirm_trade(back, 1)
    assert back[-1].delta_v_m_s == pytest.approx(descents[-1].delta_v_m_s, abs=0.1)


def test_the_search_is_deterministic(descents, nrho):
    assert halo.find_transfers(nrho, POLAR, max_days=1, steps=2) == descents


@pytest.mark.parametrize("degrees", [28.5, 140])
def test_an_inclination_is_kept(degrees):
    ends = halo.ParkingOrbit("earth", 300, degrees), halo.ParkingOrbit("earth", 5000, degrees + 10)
    transfers = halo.find_transfers(*ends, max_days=0.1, steps=1)
    confirm_trade(transfers, 0.1)
    assert transfers[-1].min_altitude_km == pytest.approx(300, abs=1e-6)


def test_hohmann():
    system = halo.System(mu=1e-12, length_km=384_400, time_s=377_500, radii_km=(6378, 1))
    gm = 384_400**3 / 377_500**2
    low, high = 6578, 42_164
    expected = np.sqrt(gm / low) * (np.sqrt(2 * high / (low + high)) - 1)
    expected += np.sqrt(gm / high) * (1 - np.sqrt(2 * low / (low + high)))
    ends = (halo.ParkingOrbit("primary", radius - 6378) for radius in (low, high))
    assert halo.find_transfers(*ends, max_days=0.3, steps=1, system=system)[-1].delta_v_m_s == pytest.approx(
        1e3 * expected, rel=1e-5
    )


@pytest.mark.slow
def test_from_the_earth_to_the_nrho(nrho):
    transfers = halo.find_transfers(LEO, nrho, max_days=7)
    confirm_trade(transfers, 7)
    assert transfers[-1].burns_m_s[1:].sum() < 428.5  # Whitley and Martinez (2016)

    flown = halo.to_ephemeris_model(transfers[-1], "2027-01-10")
    assert [burn.delta_v_m_s for burn in flown.burns] == pytest.approx(transfers[-1].burns_m_s, abs=25)
    assert np.linalg.norm(flown.positions_km[0]) == pytest.approx(6378.137 + 185, abs=1e-6)
    again = halo.propagate(truth.states_of(flown)[0], flown.epochs[0], 7, burns=flown.burns[1:])
    assert halo.compare(flown, again).max_km < 1e-2


@pytest.mark.slow
def test_from_the_earth_to_a_halo_and_between_two_orbits(relay, nrho):
    transfers = halo.find_transfers(LEO, relay, max_days=10, steps=3)
    confirm_trade(transfers, 10)
    assert transfers[-1].delta_v_m_s < 3600
    confirm_trade(halo.find_transfers(relay, nrho, max_days=15, steps=2), 15)


def test_a_descent_among_the_real_bodies(descents, tmp_path):
    flown = halo.to_ephemeris_model(descents[-1], "2027-01-10", center="moon", step_s=60)
    assert [burn.delta_v_m_s for burn in flown.burns] == pytest.approx(descents[-1].burns_m_s, abs=5)
    parked = flown.between(flown.burns[-1].epoch)
    assert np.linalg.norm(parked.positions_km, axis=1) == pytest.approx(1737.4 + 100, abs=0.5)
    halo.write_trajectory(flown, tmp_path / "a.oem")
    assert halo.read_trajectory(tmp_path / "a.oem").burns[-1].delta_v_m_s == pytest.approx(flown.burns[-1].delta_v_m_s)


def test_a_search_that_finds_nothing(nrho):
    with pytest.raises(halo.ConvergenceError, match="Raise max_days"):
        halo.find_transfers(LEO, nrho, max_days=0.05, steps=1)
    with pytest.raises(halo.InputError, match="below min_altitude_km"):
        halo.find_transfers(LEO, nrho, min_altitude_km=500)


def test_the_command(command, descents):
    ends = ["nrho --branch south --resonance 9:2", "moon altitude_km=100 inclination_deg=90"]
    shown = command(
        "transfer --max-days 1 --steps 2 --json --plot a.png --trade-plot b.png --epoch 2027-01-01 -o a.oem", *ends
    )
    assert json.loads(shown.out)[-1]["delta_v_m_s"] == pytest.approx(descents[-1].delta_v_m_s, abs=0.1)
    assert len(halo.read_trajectory("a.oem").burns) == 2
    assert "DEPARTURE is not understood" in command("transfer", "halo --pont 2", "earth").err


@pytest.mark.slow
def test_no_transfer_is_returned_from_a_slope(nrho):
    """SLSQP alone reports success at 395 m/s here, and gets below 380 when it is started again from there."""
    assert (
        300
        < halo.find_transfers(nrho, halo.find_orbit("dro", period_days=14), max_days=20, steps=2)[-1].delta_v_m_s
        < 385
    )


def test_a_body_with_no_room_for_a_parking_orbit():
    with pytest.raises(halo.InputError, match="too light to hold a circular orbit"):
        halo.find_transfers(halo.ParkingOrbit("mars", 300), halo.ParkingOrbit("phobos", 0.001), system="mars-phobos")
