"""Every row that we have of the NASA/JPL Three-Body Periodic Orbits catalog."""

import pytest

import halo
import jpl_table
import truth

FILES = sorted(path.name for path in (truth.REFERENCE / "jpl").glob("*.csv")) or ["absent"]


@pytest.fixture(params=FILES)
def table(request):
    path = truth.reference(f"jpl/{request.param}")
    wanted = jpl_table.request(path)
    return wanted, halo.read_orbits(path, system=wanted["system"])


def test_rows_are_corrected(table):
    """JPL's stability index is good to one digit in the third decimal, so ours are also held against each other."""
    for row in table[1]:
        rhb, dc = (halo.correct_orbit(row.state, row.period, system=row.system, method=m) for m in ("rhb", "dc"))
        for orbit in (rhb, dc):
            assert (orbit.period, orbit.jacobi) == pytest.approx((row.period, row.jacobi), abs=1e-8)
            assert orbit.stability_index == pytest.approx(row.stability_index, rel=3.5e-3)
        assert rhb.stability_index == pytest.approx(dc.stability_index, rel=1e-5)


def test_rows_lie_on_the_family_grown_from_the_mass_ratio(table):
    wanted, rows = table
    family = halo.continue_family(**wanted, members=1)
    missed = [row for row in rows if not jpl_table.family_error(family, row, row.jacobi) < 1e-7]
    # One Enceladus halo lies at an extreme of the Jacobi constant, where JPL's 15 digits leave 3e-7 of the period open.
    assert len(missed) <= (wanted["system"] == "saturn-enceladus")
    for row in missed:
        assert jpl_table.family_error(family, row, jpl_table.jacobi_of_state(row)) < 1e-7


def test_one_row_that_needs_no_files():
    """The first DRO of JPL's catalog."""
    orbit = halo.find_orbit("dro", jacobi=4.6028651290841198)
    assert orbit.period == pytest.approx(3.5175444631213318e-2, abs=1e-10)
    assert orbit.stability_index == pytest.approx(1.0)
    assert halo.correct_orbit([0.98057441981321924, 0, 0, 0, 1.2996953834724079, 0], 0.035).jacobi == pytest.approx(
        orbit.jacobi, abs=1e-9
    )
