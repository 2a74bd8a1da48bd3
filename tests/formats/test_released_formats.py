"""Files written in each released format version. They are never regenerated, and must always open whole."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import halo
import truth

V1 = truth.ROOT / "tests" / "fixtures" / "v1"


def test_catalog_v1(tmp_path):
    path = shutil.copy(V1 / "catalog.sqlite", tmp_path)
    found = halo.query_catalog(path, system="earth-moon")
    assert [orbit.family for orbit in found] == ["halo"] * 12 + ["dro"] * 2
    assert max(truth.drift(orbit, 0.1) for orbit in found) < 1e-8
    assert [orbit.jacobi for orbit in found] == pytest.approx(list(found.table()["jacobi"]))
    assert {"butterfly", "dragonfly"} < {item.leads_to for item in found.bifurcations}
    with ThreadPoolExecutor(1) as executor:
        halo.build_catalog(path, "mars-phobos", families="dro", executor=executor)
    assert len(halo.query_catalog(path)) == 16


@pytest.mark.parametrize("name", ["orbits.csv", "orbits.json"])
def test_orbits_v1(name):
    rows = halo.read_orbits(V1 / name)
    assert [row.system for row in rows] == [halo.get_system("earth-moon")] * 2
    for row, known in zip(rows, (truth.QUEQIAO_HALO, truth.NRHO), strict=True):
        assert (row.period, *row.state[::2]) == pytest.approx(known, abs=1e-13)


@pytest.mark.parametrize("name", ["trajectory.csv", "trajectory.oem", "trajectory.e"])
def test_trajectory_v1(relay, name):
    found, expected = (
        halo.read_trajectory(V1 / name),
        halo.to_j2000(relay, "2026-01-01", 1, step_s=28_800, center="moon"),
    )
    assert (found.center, found.name) == ("moon", expected.name)
    assert list(found.epochs.isot) == list(expected.epochs.isot)
    assert truth.states_of(found) == pytest.approx(truth.states_of(expected), abs=1e-6)
