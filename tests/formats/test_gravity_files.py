"""Gravity fields as GMAT, STK, ICGEM and the PDS lay them out."""

import pytest

import halo
import truth
from halo.bodies import EARTH, MOON
from halo.formats.gravity import reading as gravity

TOOLS = truth.ROOT / "tests" / "fixtures" / "tools"


def edited(tmp_path, name, old, new):
    content = (TOOLS / name).read_text()
    assert old in content
    (tmp_path / name).write_text(content.replace(old, new))
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "c22"), [("moon.cof", 3.5e-5 - 1e-8j), ("moon.grv", 3.5e-5 - 1e-8j), ("sha_layout.txt", 3.5e-5)]
)
def test_lunar_layouts(name, c22):
    field = gravity.read(TOOLS / name, MOON, None)
    assert (field.gm_km3_s2, field.radius_km) == pytest.approx((4902.8, 1738), rel=1e-14)
    assert field.coefficients[2, [0, 2]].tolist() == [-9e-5, c22]


def test_gmats_fields_may_touch_one_another(tmp_path):
    path = edited(tmp_path, "moon.cof", "POTFIELD  2  2", "POTFIELD165165")
    path.write_text(path.read_text().replace("END", "RECOEF  165165    1.0e-09-1.0e-09\nEND"))
    field = gravity.read(path, MOON, 2)
    assert (field.radius_km, field.coefficients[2, 1]) == (1738, -2e-9 + 7e-10j)


def test_the_last_of_icgems_intervals_counts():
    with pytest.warns(halo.HaloWarning, match="varies in time"):
        assert gravity.read(TOOLS / "intervals.gfc", EARTH, None).coefficients[2, 0] == -4.8417e-4


def test_terms_of_degree_one_may_only_be_small(tmp_path):
    assert gravity.read(TOOLS / "degree1.gfc", EARTH, None).coefficients[1:, 0].tolist() == [0, -4.8416e-4]
    with pytest.raises(halo.InputError, match="773 m from the centre of mass"):
        gravity.read(edited(tmp_path, "degree1.gfc", "7.0E-11", "7.0E-05"), EARTH, None)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("moon.grv", "PrincipalAxes_421", "MeanEarth", "line 11: the frame is 'MeanEarth'"),
        ("sha_layout.txt", " 4.9028E+12 1.738E+06 2 2\n", "", "lacks a first line with GM"),
    ],
)
def test_refusals(tmp_path, name, old, new, cause):
    with pytest.raises(halo.InputError, match=cause):
        gravity.read(edited(tmp_path, name, old, new), MOON, None)


def test_a_field_may_stop_at_the_order_that_its_header_gives(tmp_path):
    zonal = "POTFIELD  3  {}  1 4.9028e+12 1.738e+06 1.0\nRECOEF    2  0   -9.0e-05\nRECOEF    3  0   -3.0e-06\n"
    (tmp_path / "a.cof").write_text(zonal.format(0))
    assert gravity.read(tmp_path / "a.cof", MOON, None).coefficients[2:].tolist() == [
        [-9e-5, 0, 0, 0],
        [-3e-6, 0, 0, 0],
    ]
    (tmp_path / "a.cof").write_text(zonal.format(3))
    with pytest.raises(halo.InputError, match="degree 2 are missing"):
        gravity.read(tmp_path / "a.cof", MOON, None)
