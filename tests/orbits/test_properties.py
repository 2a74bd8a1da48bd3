"""Seeded random requests: each ends in a true orbit or in a HaloError."""

import numpy as np
import pytest

import halo
import truth
from halo.crtbp import resolution

FAMILIES = [("dro", None), *((name, f"L{n}") for name in ("lyapunov", "halo", "vertical") for n in (1, 2))]


@pytest.mark.parametrize("seed", range(24))
def test_any_member_is_found_again_by_any_target(seed):
    rng = np.random.default_rng(seed)
    system, (name, point) = halo.System(10 ** rng.uniform(-7, -0.31)), FAMILIES[rng.integers(len(FAMILIES))]
    member = halo.continue_family(name, point=point, system=system, members=50)[int(rng.integers(2, 35))]
    target = str(rng.choice(["period", "jacobi", "ax", "ay", "periapsis"]))
    orbit = halo.find_orbit(name, point=point, system=system, **{target: getattr(member, target)})
    assert getattr(orbit, target) == pytest.approx(getattr(member, target), rel=1e-9)
    assert truth.drift(orbit, 0.25) < 1e-8
    again = halo.correct_orbit(member.state, member.period, system=system, method=str(rng.choice(["rhb", "dc"])))
    assert again.period == pytest.approx(member.period, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_random_states_give_a_true_orbit_or_an_error(seed, monkeypatch):
    monkeypatch.setattr(resolution, "MOST_HARMONICS", 300)  # a near collision takes a minute to fail at the true limit
    rng, outcomes = np.random.default_rng(seed), []
    for _ in range(8):
        state = rng.uniform(-1.3, 1.3, 6) * rng.permutation([[1, 0, 0, 0, 1, 0], [1, 0, 0.2, 0, 1, 0], [1] * 6])[0]
        try:
            orbit = halo.correct_orbit(state, rng.uniform(0.5, 7), method=str(rng.choice(["rhb", "dc"])))
        except halo.HaloError as error:
            outcomes.append("No periodic orbit was found" in str(error))
        else:
            outcomes.append(truth.drift(orbit, 0.25) < 1e-7)
    assert all(outcomes)
