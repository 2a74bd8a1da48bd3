"""Seeded random requests: each ends in a true orbit or in a HaloError."""

import numpy as np
import pytest

import halo
import truth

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
def test_disturbed_states_give_a_true_orbit_or_an_error(seed, grown):
    """The disturbances run from slight to gross, so that both outcomes are met."""
    rng, errors = np.random.default_rng(seed), []
    name, point = FAMILIES[seed]
    for size in np.geomspace(1e-6, 0.3, 8):
        member = grown(name, point=point, members=50)[int(rng.integers(5, 30))]
        state = member.state * (1 + size * rng.normal(size=6))
        try:
            orbit = halo.correct_orbit(state, member.period * (1 + size), method=str(rng.choice(["rhb", "dc"])))
        except halo.ConvergenceError:
            assert size > 1e-4
        else:
            errors.append(truth.drift(orbit, 0.25))
    assert len(errors) >= 3
    assert max(errors) < 1e-9
