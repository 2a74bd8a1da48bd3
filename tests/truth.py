"""Published and reference values, and equations of motion written apart from halo's for SciPy to integrate."""

from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT.parent / "shared" / "reference"
DE421 = str(resources.files("skyfield_data") / "data" / "de421.bsp")
MU = 0.01215058560962404

# Period, x, z and vy of two Earth-Moon orbits, from a separate solver in extended precision.
QUEQIAO_HALO = (3.40613903041653, 1.17973572688783, -0.03381893860562, -0.16214952681437)
NRHO = (1.51119943465483, 1.02202821345948, -0.18210140132086, -0.10327095132396)


def reference(name):
    """A file of the reference data, which is not part of the project. The test is skipped without it."""
    if not (REFERENCE / name).exists():
        pytest.skip(f"the reference data is not in {REFERENCE}")
    return REFERENCE / name


def rates(_, state, mu):
    position, (vx, vy, vz) = state[:3], state[3:]
    pull = np.array([position[0] + 2 * vy, position[1] - 2 * vx, 0.0])
    for mass, x in ((1 - mu, -mu), (mu, 1 - mu)):
        offset = position - [x, 0, 0]
        pull -= mass * offset / np.linalg.norm(offset) ** 3
    return [vx, vy, vz, *pull]


def integrate(state, times, mu=MU):
    """States (n, 6) in the rotating frame at times that run away from zero."""
    flight = solve_ivp(rates, (0, times[-1]), state, "DOP853", times, rtol=3e-14, atol=1e-15, args=(mu,))
    assert flight.success
    return flight.y.T


def differences(function, point, step):
    """The Jacobian of a function, by central differences."""
    columns = [np.subtract(function(point + move), function(point - move)) for move in step * np.eye(len(point))]
    return np.transpose(columns) / (2 * step)


def jacobi(states, mu=MU):
    x, y, z = np.moveaxis(states[..., :3], -1, 0)
    r1, r2 = (np.sqrt((x - at) ** 2 + y * y + z * z) for at in (-mu, 1 - mu))
    return x * x + y * y + 2 * (1 - mu) / r1 + 2 * mu / r2 - (states[..., 3:] ** 2).sum(axis=-1)


def drift(orbit, share=0.5):
    """How far an orbit's positions are from SciPy's flight over a share of its period, from its slowest point."""
    grid = np.linspace(0, orbit.period, 41)
    start = grid[np.linalg.norm(orbit(grid)[:, 3:], axis=1).argmin()]
    times = share * grid
    return np.abs(integrate(orbit(start), times, orbit.system.mu) - orbit(start + times))[:, :3].max()


def tdb_seconds(times):
    """Seconds past J2000, as SPICE counts them."""
    return ((times.tdb.jd1 - 2451545.0) + times.tdb.jd2) * 86400


def ballistic(state, epoch, seconds, pressure=0.0):
    """The last geocentric state under point masses, in km and s, with the bodies read by jplephem itself."""
    from jplephem.spk import SPK

    with SPK.open(DE421) as kernel:
        day, fraction = epoch.tdb.jd1, epoch.tdb.jd2

        def field(t, y):
            earth, moon, emb, sun = (
                kernel[link].compute(day, fraction + t / 86400) for link in ((3, 399), (3, 301), (0, 3), (0, 10))
            )
            sun, r = sun - emb - earth, y[:3]
            pull = -398600.436233 * r / np.linalg.norm(r) ** 3
            for gm, body in ((4902.800076, moon - earth), (132712440040.944, sun)):
                pull += gm * ((body - r) / np.linalg.norm(body - r) ** 3 - body / np.linalg.norm(body) ** 3)
            distance = np.linalg.norm(r - sun)
            pull += 1e-3 * pressure * 1361 / 299792458 * (149597870.7 / distance) ** 2 * (r - sun) / distance
            return [*y[3:], *pull]

        return solve_ivp(field, (0, seconds), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


def states_of(trajectory):
    return np.hstack([trajectory.positions_km, trajectory.velocities_km_s])
