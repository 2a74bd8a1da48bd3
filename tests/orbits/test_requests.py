"""Families by other names and from any orbit, long orbits, and what people type."""

import json
from typing import get_args

import numpy as np
import pytest

import halo
import truth
from halo.orbits.presets import SystemName

CASES = {case["id"]: case for case in json.loads((truth.ROOT / "tests" / "fixtures" / "orbits.json").read_text())}


@pytest.mark.parametrize(
    ("name", "branch"),
    [
        ("resonant-1-5-sliver", None),
        ("butterfly-cut-off", None),
        ("other-resonant-family", "unstable"),
        ("europa-3-4", "unstable"),
    ],
)
def test_published_members(name, branch):
    given = dict(CASES[name]["input"])
    expected = CASES[name]["expected"]
    orbit = halo.find_orbit(system=halo.System(given.pop("mu")), branch=branch, **given)
    for quantity in expected.keys() & {"period", "jacobi", "stability_index"}:
        assert getattr(orbit, quantity) == pytest.approx(expected[quantity], rel=1e-6)
    if branch:
        assert orbit.state == pytest.approx(expected["state"], abs=1e-6)


def test_five_thousand_harmonics():
    orbit = halo.find_orbit("halo", point="L2", az_km=13_000, harmonics=5000)
    assert (orbit.harmonics, orbit.period) == (5000, pytest.approx(truth.QUEQIAO_HALO[0], abs=1e-12))


def test_long_period_orbits_at_a_small_mass_ratio_pass_the_resonances_that_their_series_has_not():
    orbit = halo.find_orbit("long", point="L4", system="sun-earth", period=2000)
    assert truth.drift(orbit, 0.02) < 1e-9


@pytest.mark.parametrize("ratio", ["2:1", "3:1", "2:3", "1:1"])
def test_a_resonance_has_a_stable_and_an_unstable_family(ratio):
    def in_plane_growth(branch):
        family = halo.continue_family("resonant", ratio=ratio, branch=branch, system=halo.System(1e-3), members=9)
        plane = np.ix_([0, 1, 3, 4], [0, 1, 3, 4])
        return np.median([np.abs(np.linalg.eigvals(orbit.monodromy[plane])).max() for orbit in family])

    assert in_plane_growth("stable") < 1.01 < in_plane_growth("unstable")


def test_a_stable_resonant_family_is_not_exported_as_a_southern_one(tmp_path):
    halo.write_orbits(halo.continue_family("resonant", ratio="3:1", branch="stable", members=2), tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["branch"] == "31"


@pytest.mark.parametrize("method", ["rhb", "dc"])
def test_the_family_through_a_corrected_orbit_is_the_named_one(nrho, halos, method):
    family = halo.continue_family(halo.correct_orbit(nrho.state, nrho.period), members=5, method=method)
    assert family.find(az_km=13_000)[-1].period == pytest.approx(truth.QUEQIAO_HALO[0], abs=1e-11)
    if method == "rhb":
        assert sorted(item.kind for item in family.bifurcations) == sorted(item.kind for item in halos.bifurcations)


def test_the_family_of_a_named_orbit_keeps_its_name(nrho):
    assert repr(halo.continue_family(nrho, members=3)) == "<L2 south halo family, earth-moon: 3 members>"
    with pytest.raises(halo.InputError, match="fixes its own family"):
        halo.continue_family(nrho, system="sun-earth")


def test_a_cyclers_family_from_the_command_line(command):
    assert command("family --state=-0.3214,0,0,0,-1.824,0 --period 17.9006 --members 7 -o cyclers.csv").status == 0
    assert len(halo.read_orbits("cyclers.csv")) == 7
    assert "goes with --state" in command("family dro --period 3").err


def test_an_nrho_is_the_slender_one_of_two_halos():
    wide = halo.find_orbit("halo", point="L2", az_km=70_000)
    slender = halo.find_orbit("NRHO", az_km=70_000)
    assert (slender.family, slender.point) == ("halo", "L2")
    assert slender.periapsis_km < 4000 < 20_000 < wide.periapsis_km
    assert halo.find_orbit("nrho", resonance="9:2").period == pytest.approx(truth.NRHO[0], abs=1e-13)


def test_synonyms():
    assert halo.find_orbit("qso", period=3) == halo.find_orbit("dro", period=3)
    assert halo.find_orbit("tadpole", point=4, period=22) == halo.find_orbit("long", point=4, period=22)


def test_apoapsis_and_x0():
    orbit = halo.find_orbit("dro", apoapsis_km=70_000)
    positions = truth.integrate(orbit.state, np.linspace(0, orbit.period, 2001))[:, :3]
    assert np.linalg.norm(positions - [1 - truth.MU, 0, 0], axis=1).max() * 384_400 == pytest.approx(70_000)
    assert halo.find_orbit("lyapunov", point="L3", x0=-1.2).state[0] == pytest.approx(-1.2, abs=1e-13)


def test_a_target_past_a_cut_off_says_so():
    with pytest.raises(halo.InputError, match="cut off where its period leaves the range"):
        halo.find_orbit("resonant", ratio="2:1", period=20)
    with pytest.raises(halo.InputError) as caught:
        halo.find_orbit("halo", point="L2", period=20)
    assert "cut off" not in str(caught.value)


# The GM of each larger body in km³/s², with its moons where it is the Sun's companion, from JPL's tables.
GM = {"sun": 1.32712440e11, "earth": 398_600.4, "mars": 42_828.4, "jupiter": 1.26686532e8, "saturn": 3.7931206e7}
GM |= {"neptune": 6.8351e6, "pluto": 869.3}


@pytest.mark.parametrize("name", get_args(SystemName))
def test_presets_obey_keplers_third_law(name):
    system = halo.get_system(name)
    gm = (1 - system.mu) * system.length_km**3 / system.time_s**2
    assert gm == pytest.approx(GM[system.bodies[0]], rel=0.003 if system.bodies[0] != "earth" else 0.01)


def test_sun_mars_warns_of_its_short_year_only_where_it_gives_units():
    orbit = halo.find_orbit("dro", system="sun-mars", period=np.pi)
    with pytest.warns(halo.HaloWarning, match="sun-mars-mean"):
        assert orbit.period_days == pytest.approx(300.1, abs=0.1)
    assert halo.find_orbit("dro", system="sun-mars-mean", period=np.pi).period_days == pytest.approx(686.98 / 2)


def test_a_mass_ratio_above_a_half_is_told_how_to_swap_the_bodies():
    with pytest.raises(halo.InputError, match=r"use mu = 0\.25, .*mirrored=True"):
        halo.System(mu=0.75)


@pytest.mark.parametrize("typed", ["sun-saturn", "earth-mars", "jupiter-io", "moon-earth", "mars-deimos", "sun-moon"])
def test_no_other_system_is_suggested(typed):
    with pytest.raises(halo.InputError) as caught:
        halo.get_system(typed)
    assert "Did you mean" not in str(caught.value)


@pytest.mark.parametrize(
    ("typed", "meant"), [("lyapnuov", "lyapunov"), ("hallo", "halo"), ("llo", None), ("horizontal", None)]
)
def test_only_a_slip_of_the_keys_gets_a_suggestion(typed, meant):
    with pytest.raises(halo.InputError) as caught:
        halo.find_orbit(typed, period=3)
    assert (f"Did you mean {meant!r}" if meant else f"{typed!r}. Choose from") in str(caught.value)
