import json

import pytest

import halo
import truth

CLEAN = "x,y,z,vx,vy,vz,period\n1.021325,0,-0.181619,0,-0.101736,0,1.5\n"


@pytest.mark.parametrize("suffix", [".csv", ".json"])
@pytest.mark.parametrize("system", ["earth-moon", "earth-moon-jpl", "saturn-titan", halo.System(0.04)], ids=str)
def test_exports_read_back_to_the_last_bit(tmp_path, suffix, system):
    family = halo.continue_family("dro", system=system, members=5)
    halo.write_orbits(family, tmp_path / f"a{suffix}")
    for row, orbit in zip(halo.read_orbits(tmp_path / f"a{suffix}"), family.table(), strict=True):
        assert (list(row.state), row.period, row.jacobi) == (list(orbit)[:6], orbit["period"], orbit["jacobi"])
        assert row.system == family.system


def test_json_has_jpls_layout(halos, tmp_path):
    theirs = json.loads(truth.reference("files/jpl_api_saturn-titan_dro.json").read_text())
    halo.write_orbits(halos, tmp_path / "a.json")
    ours = json.loads((tmp_path / "a.json").read_text())
    assert set(ours) >= set(theirs) - {"filter"}  # which repeats the request
    assert set(ours["system"]) >= set(theirs["system"])
    assert ours["fields"] == theirs["fields"]


@pytest.mark.parametrize(
    ("name", "system"),
    [
        ("jpl_web_halo_L2_S.csv", "earth-moon-jpl"),
        ("jpl_web_short_L4.csv", "earth-moon-jpl"),
        ("jpl_web_extra_column.csv", "jupiter-europa"),
        ("jpl_api_saturn-titan_dro.json", "saturn-titan"),
    ],
)
def test_jpls_own_files(name, system):
    rows = halo.read_orbits(truth.reference(f"files/{name}"))
    for row in rows[:: 1 + len(rows) // 4]:
        assert row.system.name == system
        orbit = halo.correct_orbit(row.state, row.period, system=row.system)
        assert (orbit.period, orbit.jacobi) == pytest.approx((row.period, row.jacobi), abs=1e-8)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        ("My orbits\r\n\r\n" + CLEAN.upper().replace(",", "\t")).encode("utf-16"),
        b'"Period (TU)","note","x0 (LU)","y0","z0","vx0","vy0","vz0"\n1.5,"a, b",1.021325,0,-0.181619,0,-0.101736,0\n',
    ],
)
def test_edited_copies(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    (row,) = halo.read_orbits(tmp_path / "a.csv")
    assert (list(row.state), row.period) == ([1.021325, 0, -0.181619, 0, -0.101736, 0], 1.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("x,y", "x (km),y"), "line 1: .*non-dimensional"),
        (CLEAN.replace("1.5", "-1"), "line 2: the period"),
        (CLEAN.replace(",period", ",other"), "Lacking: period"),
        (CLEAN.replace("period", "period,halo_format").replace("1.5", "1.5,2"), "upgrade halo"),
        ('{"halo_format": 2}', "upgrade halo"),
        ('{"fields": ["x"', "truncated"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_refusals(tmp_path, content, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(halo.InputError, match=message):
        halo.read_orbits(tmp_path / "a.csv")


def test_a_system_that_contradicts_the_file(relay, tmp_path):
    halo.write_orbits(relay, tmp_path / "a.csv")
    with pytest.raises(halo.InputError, match="the file's mass ratio"):
        halo.read_orbits(tmp_path / "a.csv", system="sun-earth")
