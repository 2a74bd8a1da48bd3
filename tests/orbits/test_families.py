import numpy as np
import pytest

import halo
import truth


def test_the_l2_halos_run_from_their_birth_through_the_nrhos(halos):
    table = halos.table()
    assert len(table) == len(halos) == 200
    assert table["period"][0] == pytest.approx(3.4155308932, abs=1e-4)
    assert (np.diff(table["period"]) < 0).all()
    assert table["periapsis_km"][-1] < 29
    assert (table["z"] < 0).all()
    assert "collision with the smaller body" in halos.stop_reason
    assert list(table["impacts"]) == list(table["periapsis_km"] < 1737.1)
    assert "pass inside a body" in str(halos)


def test_the_table_holds_the_members_attributes(halos):
    row, orbit = halos.table()[57], halos[57]
    for name in row.colnames[6:]:
        assert row[name] == pytest.approx(getattr(orbit, name), rel=1e-12)
    assert list(row)[:6] == pytest.approx(orbit.state, abs=1e-15)
    assert [member.period for member in halos[-2:]] == [halos[198].period, halos[-1].period]
    with pytest.raises(IndexError):
        halos[200]


@pytest.mark.parametrize("members", [1, 2, 7, 3000])
def test_exactly_so_many_members_each_solved(members):
    family = halo.continue_family("halo", point="L2", members=members)
    assert len(family) == members
    for orbit in family[:: 1 + members // 5]:
        assert halo.correct_orbit(orbit.state, orbit.period).state == pytest.approx(orbit.state, abs=1e-11)


def test_members_are_evenly_spread(halos):
    steps = np.linalg.norm(np.diff([orbit.state for orbit in halos], axis=0), axis=1)
    assert steps.max() < 5 * np.median(steps)


def test_find_gives_every_member_from_the_birth(halos):
    found = halos.find(jacobi=3.05)
    assert [orbit.jacobi for orbit in found] == pytest.approx([3.05, 3.05], abs=1e-13)
    assert found[0].period > found[1].period
    assert halo.find_orbit("halo", point="L2", branch="south", jacobi=3.05).period == pytest.approx(found[0].period)
    with pytest.raises(halo.InputError, match=r"range of jacobi is 3\.015"):
        halos.find(jacobi=2.0)


def test_find_resolves_both_sides_of_a_fold(halos):
    fold = next(item.orbit for item in halos.bifurcations if item.kind == "fold")
    before, after = halos.find(jacobi=fold.jacobi + 1e-9)
    assert before.period > fold.period > after.period


@pytest.mark.parametrize(
    ("name", "point"), [("halo", "L2"), ("lyapunov", "L1"), ("vertical", "L2"), ("dro", None), ("short", "L4")]
)
def test_shooting_follows_the_same_family(grown, name, point):
    balanced, shot = (grown(name, point=point, members=9, method=method) for method in ("rhb", "dc"))
    assert shot.stop_reason == balanced.stop_reason
    for orbit in shot[1:-1]:
        twin = min(balanced.find(jacobi=orbit.jacobi), key=lambda other: abs(other.period - orbit.period))
        assert twin.period == pytest.approx(orbit.period, abs=1e-9)
        assert twin.stability_index == pytest.approx(orbit.stability_index, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("axial", {"point": "L2"}),
        ("vertical", {"point": "L5"}),
        ("long", {"point": "L4"}),
        ("dpo", {}),
        ("lpo", {"branch": "east"}),
        ("lpo", {"branch": "west"}),
        ("dragonfly", {"branch": "south"}),
        ("resonant", {"ratio": "3:1"}),
        ("resonant", {"ratio": "5:2"}),
    ],
)
def test_members_are_orbits(name, options):
    family = halo.continue_family(name, members=7, **options)
    assert "cannot follow" not in family.stop_reason
    assert max(truth.drift(orbit, 0.25) for orbit in family[1:-1]) < 1e-8


@pytest.mark.parametrize("mu", [1e-8, 1e-6, 1e-3, 0.1, 0.5])
@pytest.mark.parametrize("name", ["lyapunov", "halo", "vertical", "dro"])
def test_the_main_families_build_for_any_mass_ratio(mu, name):
    for point in [None] if name == "dro" else ["L1", "L2", "L3"]:
        family = halo.continue_family(name, point=point, system=halo.System(mu), members=11)
        assert "cannot follow" not in family.stop_reason
        assert truth.drift(family[3], 0.25) < 1e-8
        assert all((orbit.az > 0) == (name in ("halo", "vertical")) for orbit in family)


@pytest.mark.parametrize(
    ("name", "point", "system", "members"),
    [("axial", "L3", "sun-earth", 100), ("short", "L4", "sun-earth", 100), ("long", "L4", "saturn-enceladus", 5)],
)
def test_families_that_only_weak_forces_single_out(name, point, system, members):
    family = halo.continue_family(name, point=point, system=system, members=members)
    assert len(family) == members
    assert max(truth.drift(orbit, 2 / orbit.period) for orbit in family[:: members // 5]) < 1e-8


@pytest.mark.parametrize(("name", "point"), [("axial", "L4"), ("butterfly", None)])
def test_families_whose_birth_is_hidden_at_a_tiny_mass_ratio(name, point):
    small, tiny = (halo.find_orbit(name, point=point, system=halo.System(mu), period=3.2) for mu in (1e-4, 2e-7))
    assert tiny.az / np.cbrt(2e-7) == pytest.approx(small.az / np.cbrt(1e-4), rel=0.05)  # as Hill's problem has it
    assert truth.drift(tiny, 0.25) < 1e-9


def test_progress_is_reported():
    lines = []
    halo.continue_family("dro", members=20, progress=lines.append)
    assert lines[-1] == "solved 20 of 20 members"


@pytest.mark.parametrize("members", [0, -1, 2.5, "9", 10**9])
def test_bad_members(members):
    with pytest.raises(halo.InputError, match="members must be a whole number from 1 to 200,000"):
        halo.continue_family("dro", members=members)
