"""Results are values: they cannot be changed, they compare by content, and copies and pickles equal them."""

import copy
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import halo
import truth

V1 = truth.ROOT / "tests" / "fixtures" / "v1"
EPOCH = "2026-01-01"
copies = pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x, 4))], ids=["copy", "deep", "pickle"]
)


@pytest.fixture(scope="module")
def results(relay, nrho, grown, queqiao, tmp_path_factory):
    tube = halo.manifold(relay, count=4, samples=5)
    family = grown("lyapunov", point="L1", members=3)
    with ThreadPoolExecutor(1) as pool:
        path = tmp_path_factory.mktemp("values") / "a.sqlite"
        (report,) = halo.build_catalog(path, families="dro", members=2, executor=pool)
    return [
        relay,
        halo.correct_orbit(relay.state, relay.period),
        family,
        family.bifurcations[0],
        tube,
        tube.section(y=0),
        halo.read_tori(V1.parent / "tori_v1.json"),
        halo.find_torus(relay, width_km=100),
        halo.richardson_halo(point=1, az_km=9000),
        halo.to_j2000(nrho, EPOCH, 1),
        halo.compare(relay, queqiao),
        halo.eclipses(halo.to_ephemeris_model(halo.find_orbit("dro", period_days=1), EPOCH, 1))[0],
        halo.Forces(),
        halo.propagate([9e4, 0, 0, 0, 2, 0], EPOCH, 1, forces="full", burns=[halo.Burn(f"{EPOCH}T01:00", [1, 2, 3])]),
        halo.read_orbits(V1 / "orbits.csv")[0],
        halo.query_catalog(V1 / "catalog.sqlite"),
        report,
        halo.balance.solve(halo.balance.duffing(), 3),
        halo.balance.solve(halo.balance.rayleigh_plesset(amplitude_pa=1e4), 8),
    ]


@copies
def test_copies_are_equal_and_cannot_be_changed(results, duplicate):
    for result in results:
        twin = duplicate(result)
        assert twin == result
        assert hash(twin) == hash(result)
        assert [other is result for other in results] == [other == twin for other in results]
        for name in [name for name in dir(twin) if name[0] != "_"] + ["new_attribute"]:
            with pytest.raises(AttributeError):
                setattr(twin, name, None)
            value = getattr(twin, name, None)
            if isinstance(value, np.ndarray):
                assert not value.flags.writeable or value is not getattr(twin, name), name


@copies
def test_a_copied_trajectory_keeps_its_model(nrho, duplicate):
    """The samples are a day apart, so that interpolation would miss a perilune by thousands of km."""
    flown = halo.to_ephemeris_model(nrho, EPOCH, 1.2, step_s=86_400, center="moon")
    trajectories = [
        flown,
        flown.with_center("sun"),
        halo.to_j2000(nrho, EPOCH, 7, step_s=86_400),
        halo.propagate(truth.states_of(flown)[0], EPOCH, 7, step_s=86_400, center="moon"),
    ]
    for trajectory in trajectories:
        assert duplicate(trajectory).at("2026-01-04T07:00") == trajectory.at("2026-01-04T07:00")


def test_a_pickled_selection_needs_no_file(tmp_path):
    path = shutil.copy(V1 / "catalog.sqlite", tmp_path / "a.sqlite")
    found = halo.query_catalog(path, point="L2", period=(1, None))
    stored = pickle.dumps(found)
    path.unlink()
    again = pickle.loads(stored)
    assert list(again) == list(found) != []
    assert again.bifurcations == found.bifurcations != ()


def test_members_are_in_their_collections(halos, relay):
    selection = halo.query_catalog(V1 / "catalog.sqlite")
    for orbits in (halos, selection):
        assert (orbits[3] in orbits, orbits.index(orbits[3]), orbits.count(orbits[3])) == (True, 3, 1)
        assert relay not in orbits


def test_a_pickled_family_can_still_be_searched(halos):
    assert pickle.loads(pickle.dumps(halos)).find(jacobi=3.05) == halos.find(jacobi=3.05)


def test_an_impact_pickles_with_its_trajectory():
    with pytest.raises(halo.ImpactError) as caught:
        halo.propagate([5000, 0, 0, 0, 0.1, 0], EPOCH, 1, center="moon")
    again = pickle.loads(pickle.dumps(caught.value))
    assert (again.body, again.trajectory) == ("moon", caught.value.trajectory)
