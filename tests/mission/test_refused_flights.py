"""Trajectories whose ends are right, but which cannot be flown as they were asked for."""

import numpy as np
import pytest

import halo
import truth
from halo.crtbp.propagation.dynamics import TOLERANCES, ThreeBody
from halo.engine.dynamics import Legs
from halo.mission.verification import Flight, verify


def test_a_change_of_velocity_must_be_a_listed_burn():
    moon = np.array([1 - truth.MU, 0, 0, 0, 0, 0])
    start = np.array([0.1, 0, 0, 0, 0.2, 0])
    kick = np.array([0, 1e-6, 0])
    kicked = truth.integrate(moon + start, [0.1])[0] - moon + np.append(np.zeros(3), kick)
    legs = Legs.through(np.array([0, 0.1]), np.array([start, kicked]), 0.2)

    def gaps(burns):
        return verify(Flight(ThreeBody(truth.MU, ("earth", "moon")), legs, burns, TOLERANCES.allowed, False))

    assert gaps({0.1: kick}) == pytest.approx((0, 0), abs=1e-12)
    with pytest.raises(halo.ConvergenceError, match="velocity of its own next leg by 1e-06"):
        gaps({})


def test_a_stay_that_hits_the_earth_is_refused():
    """Oblateness pulls a two-body circular orbit near the equator down by up to 3 J2 R, which is 20 km."""
    ends = halo.ParkingOrbit("earth", 2000, 0), halo.ParkingOrbit("earth", 2, 0)
    descent = halo.find_transfers(*ends, max_days=0.06, steps=1)[-1]
    stay = halo.to_ephemeris_model(descent, "2027-01-01", 1)
    assert np.linalg.norm(stay.positions_km[-1]) == pytest.approx(6378.137 + 2, abs=0.01)
    with pytest.raises(halo.ImpactError, match="hits the Earth"):
        halo.to_ephemeris_model(descent, "2027-01-01", 1, forces="full")


def test_a_sun_earth_transfers_least_altitude_holds_over_the_moon():
    """A coast 300,000 km above the Earth. The Moon is across the Earth from it on one date, and near on the other."""
    ends = halo.ParkingOrbit("earth", 300_000, 0), halo.ParkingOrbit("earth", 310_000, 0)
    hop = halo.find_transfers(*ends, system="sun-earth", max_days=10, steps=1, min_altitude_km=290_000)[-1]

    # Which date is which depends on where the search puts the burns, so measure it over a month.
    dates = [f"2027-01-{day:02}" for day in range(1, 29, 3)]
    placed = {date: halo.to_j2000(hop, date, step_s=86_400, center="moon").positions_km for date in dates}
    nearest, *_, farthest = sorted(dates, key=lambda date: np.linalg.norm(placed[date], axis=1).min())
    clear = halo.to_ephemeris_model(hop, farthest, 0.001, center="moon")
    assert np.linalg.norm(clear.positions_km, axis=1).min() > 1737.4 + 290_000
    with pytest.raises(halo.ConvergenceError, match="lower over the Moon than it may"):
        halo.to_ephemeris_model(hop, nearest, 0.001)
