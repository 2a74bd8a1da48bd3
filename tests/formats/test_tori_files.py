"""Saved tori."""

import json
import random

import pytest

import halo
import truth
from halo.orbits.tori import branch

RELEASED = truth.ROOT / "tests" / "fixtures" / "tori_v1.json"  # never regenerate it


def test_a_family_comes_back_whole_with_nothing_solved(tmp_path, monkeypatch):
    system = halo.System(mu=0.01, name="mine")
    tori = halo.continue_tori(halo.find_orbit("lyapunov", point="L1", ay=0.02, system=system), hold="jacobi", members=2)
    halo.write_tori(tori, tmp_path / "a.json")
    monkeypatch.delattr(branch.TorusBranch, "__init__")
    assert halo.read_tori(tmp_path / "a.json") == tori


def test_version_1_opens():
    (torus,) = halo.read_tori(RELEASED)
    assert (torus.family, torus.point, torus.system.name) == ("Lissajous", "L1", "earth-moon")
    assert (torus.ay_km, torus.az_km, torus.orbit.ay_km) == pytest.approx((2000, 1000, 2000), abs=1e-6)
    assert torus(1.0) == pytest.approx(truth.integrate(torus.state, [1.0])[0], abs=1e-11)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda content: content.update(halo_tori_format=2), "Upgrade halo"),
        (lambda content: content["tori"][0]["z"]["cos"].__setitem__(9, 1e-8), "no invariant torus"),
        (lambda content: content["tori"][0].update(jacobi=3.0), "listed period and Jacobi"),
        (lambda content: content["tori"][0]["k1"].pop(), "damaged"),
        (lambda content: content.pop("parents"), "'parents' is missing"),
        (lambda content: content.pop("halo_tori_format"), "no file of tori"),
    ],
)
def test_faults_are_named(change, cause, tmp_path):
    content = json.loads(RELEASED.read_text())
    change(content)
    (tmp_path / "a.json").write_text(json.dumps(content))
    with pytest.raises(halo.InputError, match=cause):
        halo.read_tori(tmp_path / "a.json")


def test_random_damage_is_refused_or_harmless(tmp_path, fuzz_rounds):
    rng = random.Random(0)
    (good,) = halo.read_tori(RELEASED)
    refused = 0
    for _ in range(fuzz_rounds):
        data = bytearray(RELEASED.read_bytes())
        data[rng.randrange(len(data))] = rng.choice(b'0123456789-e.,"[]{} ')
        (tmp_path / "a.json").write_bytes(data)
        try:
            assert halo.read_tori(tmp_path / "a.json")[0](1.0) == pytest.approx(good(1.0), abs=1e-9)
        except halo.InputError:
            refused += 1
    assert 0 < refused < fuzz_rounds


def test_a_torus_is_no_row_of_an_orbit_table(tmp_path):
    with pytest.raises(halo.InputError, match="write_tori"):
        halo.write_orbits(halo.read_tori(RELEASED), tmp_path / "a.csv")
