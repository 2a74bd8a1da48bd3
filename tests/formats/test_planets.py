"""Files centred on Venus, Mars and Jupiter."""

import datetime

import numpy as np
import pytest

import halo
import truth

NAIF_IDS = {"venus": 2, "mars": 4, "jupiter": 5}
STATE = [3e5, 1e5, -2e5, 0.1, 0.3, 0.2]
START_S = 852_033_600.0  # 2027-01-01 TDB
TOOLS = truth.ROOT / "tests" / "fixtures" / "tools"


@pytest.mark.parametrize(
    ("planet", "suffix"),
    [(planet, suffix) for planet in NAIF_IDS for suffix in ("oem", "csv", "bsp")] + [("venus", "e"), ("mars", "e")],
)
def test_a_file_about_a_planet_lies_where_spice_puts_it(planet, suffix, spice, tmp_path):
    spice.furnsh(str(truth.DE421))
    flown = halo.propagate(STATE, "2027-01-01 TDB", 0.01, step_s=60, center=planet)
    halo.write_trajectory(flown, tmp_path / f"a.{suffix}")
    found = halo.read_trajectory(tmp_path / f"a.{suffix}")
    assert found.center == planet
    expected = STATE + spice.spkgeo(NAIF_IDS[planet], START_S, "J2000", 399)[0]
    assert truth.states_of(found.with_center("earth"))[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("number", "planet"), [(299, "venus"), (499, "mars"), (5, "jupiter")])
def test_anothers_kernel(number, planet, spice, tmp_path):
    handle = spice.spkopn(str(tmp_path / "a.bsp"), "test", 0)
    spice.spkw05(handle, -5, number, "J2000", START_S, START_S + 600, "kepler", 4e4, 1, [STATE], [START_S])
    spice.spkcls(handle)
    found = halo.read_trajectory(tmp_path / "a.bsp")
    assert (found.center, found.epochs[0].tdb.datetime) == (planet, datetime.datetime(2027, 1, 1))
    assert truth.states_of(found)[0] == pytest.approx(np.array(STATE))


@pytest.mark.parametrize(
    ("path", "old", "new", "planet"),
    [
        (TOOLS / "gmat_report_leap.txt", "Earth", "Venus", "venus"),
        (TOOLS / "freeflyer_ecliptic.FFephem", "Moon", "Mars", "mars"),
        (TOOLS / "no_segment.xml", "EARTH", "MARS BARYCENTER", "mars"),
        (TOOLS / "stk_report_tt.txt", "J2000", "Mars J2000", "mars"),
        (TOOLS.parent / "horizons.txt", "Moon (301)", "Jupiter Barycenter (5)", "jupiter"),
    ],
)
def test_other_tools_names_for_the_planets(path, old, new, planet, tmp_path):
    (tmp_path / "file").write_text(path.read_text().replace(old, new))
    assert halo.read_trajectory(tmp_path / "file").center == planet


def test_jupiter_itself_is_told_from_its_barycentre(tmp_path):
    (tmp_path / "file").write_text((TOOLS / "backwards.oem").read_text().replace("EARTH", "JUPITER"))
    with pytest.warns(halo.HaloWarning, match="230 km"):
        assert halo.read_trajectory(tmp_path / "file").center == "jupiter"
