import numpy as np
import pytest

import halo
import truth
from halo.numerics.segment import Segment

# Period and Jacobi constant, from a separate solver.
BRANCH_POINTS = {
    ("L1", "halo"): (2.7429940695, 3.1743519541),
    ("L1", "axial"): (3.9499986743, 3.0213921293),
    ("L2", "halo"): (3.4155308932, 3.1521189031),
    ("L2", "axial"): (4.3105091443, 3.0137675145),
}
MULTIPLES = {"tangent": 1, "period-doubling": 2, "period-tripling": 3, "period-quadrupling": 4}


def born(family, name):
    (found,) = (item for item in family.bifurcations if item.leads_to == name)
    return found


@pytest.mark.parametrize(("point", "name"), BRANCH_POINTS)
def test_switching_at_a_branch_point_gives_the_named_family(grown, point, name):
    found = born(grown("lyapunov", point=point), name)
    assert found.kind == "tangent"
    assert (found.orbit.period, found.orbit.jacobi) == pytest.approx(BRANCH_POINTS[point, name], abs=1e-8)
    child = halo.switch_branch(found, branch="south", members=9)
    assert (child.family, child.point, child.branch) == (name, point, "south")
    named = grown(name, point=point, branch="south").find(jacobi=child[4].jacobi)
    assert min(np.abs(orbit.state - child[4].state).max() for orbit in named) < 1e-8


@pytest.mark.parametrize("point", ["L1", "L2", "L3", "L4", "L5"])
def test_the_vertical_families_lead_to_the_axial_ones(grown, point):
    found = born(grown("vertical", point=point, members=1), "axial")
    child = halo.switch_branch(found, branch="south", members=5)
    assert (found.kind, child.family, child.point) == ("tangent", "axial", point)
    named = grown("axial", point=point, branch="south", members=1).find(jacobi=child[1].jacobi)
    times = np.linspace(0, child[1].period, 50)
    assert min(np.abs(orbit(times) - child[1](times)).max() for orbit in named) < 1e-6


@pytest.mark.parametrize("point", ["L4", "L5"])
def test_triangular_axial_orbits_keep_the_name_of_their_first_members(point):
    """The larger excursion changes sides along the family, near a period of 5.4."""
    for period, side in ((6.2, 1), (4.0, -1)):
        orbit = halo.find_orbit("axial", point=point, branch="north", period=period)
        z = orbit(np.linspace(0, period, 500))[:, 2]
        assert np.sign(z.max() + z.min()) == side


def test_a_period_doubling_of_the_halos_gives_the_butterflies(halos):
    found = born(halos, "butterfly")
    butterflies = halo.switch_branch(found, members=40)
    assert (found.kind, butterflies.branch) == ("period-doubling", "south")
    assert butterflies[0].period == pytest.approx(2 * found.orbit.period, rel=1e-3)
    assert halo.find_orbit("butterfly", branch="south", period=butterflies[2].period).state == pytest.approx(
        butterflies[2].state, abs=1e-9
    )


@pytest.mark.parametrize("point", ["L1", "L2"])
def test_each_kind_has_its_multipliers(grown, point):
    found = grown("halo", point=point, branch="south").bifurcations
    assert {item.kind for item in found} >= {"fold", "period-doubling", "period-tripling", "period-quadrupling"}
    for item in found:
        values = np.linalg.eigvals(item.orbit.monodromy)
        if item.kind == "secondary-hopf":
            upper = values[values.imag > 0.02]
            assert abs(upper[0] - upper[1]) < 0.02
        else:
            root = np.exp(2j * np.pi / MULTIPLES.get(item.kind, 1))
            assert (np.abs(item.orbit.multipliers - root) < 5e-3).sum() >= (4 if root.real > 0.9 else 1)


def test_the_l1_halos_have_a_secondary_hopf(grown):
    assert "secondary-hopf" in {item.kind for item in grown("halo", point="L1", branch="south").bifurcations}


@pytest.mark.parametrize("kind", ["period-tripling", "period-quadrupling"])
def test_switching_onto_longer_periods(grown, kind):
    found = next(item for item in grown("dro").bifurcations if item.kind == kind)
    family = halo.switch_branch(found, members=60)
    assert np.abs(family.table()["period"] / found.orbit.period - MULTIPLES[kind]).min() < 0.05
    orbit = family[20]
    assert truth.drift(orbit, 0.25) < 1e-8
    assert np.abs(orbit(orbit.period / MULTIPLES[kind]) - orbit.state).max() > 1e-3  # not the parent, repeated


def test_neighbouring_doublings_lead_to_their_own_families():
    """At this mass ratio the first two are only 2e-4 apart in period."""
    first, second = halo.continue_family("halo", point="L2", system=halo.System(0.3), members=1).bifurcations[2:4]
    assert (first.leads_to, second.leads_to) == (None, "dragonfly")
    one, other = (halo.switch_branch(item, members=3)[1] for item in (first, second))
    assert abs(one.period - other.period) > 1


def test_no_family_is_born_at_a_fold(halos):
    with pytest.raises(halo.InputError, match="only turns back"):
        halo.switch_branch(next(item for item in halos.bifurcations if item.kind == "fold"))


def test_an_orbit_that_cannot_be_solved_costs_only_what_lies_there(monkeypatch):
    whole = halo.continue_family("halo", point="L2", members=50)
    lost, solve_stack, correct = whole.bifurcations[0].orbit.period, Segment._solve_stack, Segment._correct
    gaps = np.array([lost, whole[30].period])

    def with_gaps(solve):
        def refusing(segment, guesses, *rest):
            if (np.abs(np.subtract.outer(segment.curve.decode(guesses).period, gaps)) < 1e-3).any():
                raise halo.ConvergenceError("a gap")
            return solve(segment, guesses, *rest)

        return refusing

    monkeypatch.setattr(Segment, "_solve_stack", with_gaps(solve_stack))
    monkeypatch.setattr(Segment, "_correct", with_gaps(correct))
    family = halo.continue_family("halo", point="L2", members=50)
    assert len(family) == 50
    assert family[29].period > family[30].period > family[31].period
    assert abs(family[30].period - whole[30].period) > 5e-4
    assert truth.drift(family[30], 0.25) < 1e-9
    with pytest.warns(UserWarning, match="may have a bifurcation near the period 3"):
        periods = [found.orbit.period for found in family.bifurcations]
    assert periods == pytest.approx([found.orbit.period for found in whole.bifurcations[1:]])
