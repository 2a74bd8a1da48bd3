import numpy as np
import pytest

import halo
import truth

MOON = np.array([1 - truth.MU, 0, 0])


@pytest.fixture(scope="module")
def lyapunov():
    return halo.find_orbit("lyapunov", point="L1", jacobi=3.15)


@pytest.mark.parametrize("kind", ["unstable", "stable"])
def test_trajectories_keep_the_jacobi_constant_and_follow_scipy(lyapunov, kind):
    tube = halo.manifold(lyapunov, kind, count=40, duration=7)
    energies = truth.jacobi(tube.states)
    assert np.ptp(energies, axis=1).max() < 1e-10
    assert np.abs(energies - lyapunov.jacobi).max() < 1e-10
    assert (tube.times[:, -1] > 0).all() == (kind == "unstable")
    assert truth.integrate(tube.states[3, 0], tube.times[3, :100]) == pytest.approx(tube.states[3, :100], abs=1e-9)


@pytest.mark.parametrize("kind", ["unstable", "stable"])
def test_departure_is_at_the_multipliers_rate(relay, nrho, kind):
    for orbit in (relay, nrho):  # the NRHO's multiplier is negative
        tube = halo.manifold(orbit, kind, count=7, duration=orbit.period, offset=1e-8, samples=2)
        first, last = np.moveaxis(tube.states - orbit(tube.phases * orbit.period)[:, None], 1, 0)[..., :3]
        assert np.linalg.norm(first, axis=1) == pytest.approx(1e-8, rel=1e-4)
        assert last == pytest.approx(first * orbit.multipliers[0].real, abs=1e-10 * abs(orbit.multipliers[0]))


def test_sides(lyapunov):
    toward, away = (halo.manifold(lyapunov, side=side, count=12, duration=5).states for side in ("toward", "away"))
    assert (toward[..., 0].max(axis=1) > 0.95).all()
    assert (away[..., 0].min(axis=1) < 0.7).all()


def test_stops_at_a_plane_or_the_surface(lyapunov):
    tube = halo.manifold(lyapunov, side="toward", count=100, duration=20, stop_x=MOON[0])
    ends, reasons = tube.states[:, -1, :3], np.array(tube.stop_reasons)
    assert set(reasons) == {"plane", "moon"}
    assert ends[reasons == "plane", 0] == pytest.approx(MOON[0], abs=1e-12)
    assert np.linalg.norm(ends[reasons == "moon"] - MOON, axis=1) * 384_400 == pytest.approx(1737.1)
    cut = tube.section(x=MOON[0])
    assert cut.states[:, :3] == pytest.approx(ends[reasons == "plane"], abs=1e-9)


def test_stops_at_a_distance(lyapunov):
    tube = halo.manifold(lyapunov, "stable", side="away", count=10, duration=20, stop_distance=0.5)
    assert np.linalg.norm(tube.states[:, -1, :3] - MOON, axis=1) == pytest.approx(0.5)


def test_a_section_has_every_crossing(lyapunov):
    tube = halo.manifold(lyapunov, side="away", count=5, duration=15, samples=30_000)
    cut = tube.section(y=0.2, direction=1)
    assert len(cut.times) == (np.diff(np.sign(tube.states[..., 1] - 0.2)) > 0).sum() > 5
    assert cut.states[:, 1] == pytest.approx(0.2)


def test_a_stable_orbit_has_none():
    with pytest.raises(halo.InputError, match=r"stable .* no unstable manifold"):
        halo.manifold(halo.find_orbit("dro", period_days=10))


@pytest.mark.parametrize("options", [{"count": 0}, {"count": 10**6}, {"duration": 1e9}, {"offset": 1}, {"side": "up"}])
def test_bad_options(lyapunov, options):
    with pytest.raises(halo.InputError, match=next(iter(options))):
        halo.manifold(lyapunov, **options)
