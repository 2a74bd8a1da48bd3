"""An ephemeris's own masses. Each kernel here is an excerpt of DE421 under another name."""

import numpy as np
import pytest
from jplephem.excerpter import write_excerpt
from jplephem.spk import SPK

import halo
import truth

GM_MOON_DE421 = 4902.800076


@pytest.fixture
def kernel(tmp_path):
    def call(name):
        with SPK.open(truth.DE421) as source, (tmp_path / "a.bsp").open("w+b") as file:
            summaries = [(name.encode(), values) for _, values in source.daf.summaries()]
            write_excerpt(source, file, 2461400.5, 2461410.5, summaries)
        return tmp_path / "a.bsp"

    return call


def lunar_gm_change(path):
    """How much more the Moon pulls than under DE421, from the speed after a short fall."""
    own, usual = (
        halo.propagate([2000, 0, 0, 0, 0, 0], "2027-01-01", 60 / 86_400, center="moon", ephemeris=ephemeris)
        for ephemeris in (path, None)
    )
    return GM_MOON_DE421 * (own.velocities_km_s[-1, 0] / usual.velocities_km_s[-1, 0] - 1)


@pytest.mark.parametrize(
    ("name", "gm"), [("DE-0440LE-0440", 4902.800118), ("DE-405", 4902.800582), ("INPOP19a", GM_MOON_DE421)]
)
def test_masses_follow_the_name(kernel, name, gm):
    assert lunar_gm_change(kernel(name)) == pytest.approx(gm - GM_MOON_DE421, abs=2e-6)


def test_or_else_the_table_in_the_comments(kernel, spice):
    path = kernel("DE-0999LE-0999")
    gms = np.array(
        [22_031.9, 324_858.6, 398_600.436233, 42_828.4, 126_712_764.1, 37_940_584.8, 5_794_556.4, 6_836_527.1]
    )
    gms = np.append(gms, [132_712_440_040.944, 4902.801076])
    rows = [f"   GM{key}  1.0e-11  {gms[8] / gm:.6f}  {gm:.6f}" for key, gm in zip("12345678SM", gms, strict=True)]
    handle = spice.dafopw(str(path))
    spice.dafac(handle, rows)
    spice.dafcls(handle)
    assert lunar_gm_change(path) == pytest.approx(1e-3, abs=1e-5)
