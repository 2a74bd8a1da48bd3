"""Every row that we have of the NASA/JPL Three-Body Periodic Orbits catalog."""

from pathlib import Path

import numpy as np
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


# JPL's stability index loses digits in a close pass, and just above 1. These files have such rows; ours by two
# methods agree with each other there. Every other row must agree to 1e-8.
LOOSE_STABILITY = {
    "dpo": 2e-5,
    "halo_L2_N": 1e-6,
    "halo_L2_S": 1e-5,
    "halo_L3_N": 2e-4,
    "halo_L3_S": 2e-4,
    "lpo_W": 3e-5,
    "lyapunov_L1": 5e-7,
    "lyapunov_L2": 1e-6,
    "resonant_12": 3e-8,
    "resonant_31": 3.5e-3,
    "resonant_34": 5e-7,
    "vertical_L1": 2e-8,
}


def test_rows_are_corrected(table, request):
    loose = LOOSE_STABILITY.get(Path(request.node.callspec.params["table"]).stem.partition("_")[2], 1e-8)
    for row in table[1]:
        rhb, dc = (halo.correct_orbit(row.state, row.period, system=row.system, method=m) for m in ("rhb", "dc"))
        regular = (
            row.stability_index > 1.01 and min(rhb.periapsis / np.cbrt(row.system.mu), rhb.periapsis_primary) > 0.3
        )
        for orbit in (rhb, dc):
            assert (orbit.period, orbit.jacobi) == pytest.approx((row.period, row.jacobi), abs=1e-8)
            assert orbit.stability_index == pytest.approx(row.stability_index, rel=1e-8 if regular else loose)
        assert rhb.stability_index == pytest.approx(dc.stability_index, rel=1e-5)


def test_rows_lie_on_the_family_grown_from_the_mass_ratio(table):
    wanted, rows = table
    family = halo.continue_family(**wanted, members=1)
    missed = [row for row in rows if not jpl_table.family_error(family, row, row.jacobi) < 1e-7]
    # One Enceladus halo lies at an extreme of the Jacobi constant, where JPL's 15 digits leave 3e-7 of the period open.
    assert len(missed) <= (wanted["system"] == "saturn-enceladus")
    for row in missed:
        assert jpl_table.family_error(family, row, jpl_table.jacobi_of_state(row)) < 1e-7


# A row of each kind of family in that catalog, for Earth-Moon: state, Jacobi constant, period and stability index.
# It has no long-period rows that we know of.
ROWS = {
    "lyapunov_L1": ([0.7067043831145, 0, 0, 0, 0.6236418272178, 0], 2.9453353659, 5.726612749854, 63.6338768),
    "halo_L2_S": (
        [1.143927408096, 0, -0.1572154099155, 0, -0.2217826881004, 0],
        3.062457982735,
        3.143136864875,
        78.4357235,
    ),
    "vertical_L1": (
        [0.9071640415928, 0, 0, 0, -1.007176145423, -1.107213307893],
        1.032905589744,
        6.268643104197,
        102.787233,
    ),
    "axial_L1": (
        [0.8317747949679, 0, 0, 0, 0.2384347424303, 0.3678947767283],
        2.996436246459,
        4.046176957691,
        245.300629,
    ),
    "axial_L4": (
        [0.4691715111754, 0.318824680327, 0.1, -0.5807506277003, 0.4435275633516, 0.853804870632],
        2.470059207919,
        6.209044217654,
        1.16692495,
    ),
    "butterfly_N": (
        [0.9045278283016, 0, 0.1433810087428, 0, -0.05725101055632, 0],
        3.090822481346,
        3.818941451614,
        3.58577008,
    ),
    "dragonfly_N": (
        [1.11834452865, 0, 0.1703319230331, -0.008955060137099, -0.2519223964666, 0.1304601141643],
        3.011517490266,
        5.707681383434,
        221.12041,
    ),
    "dro": ([0.2913398965294, 0, 0, 0, 2.053573879194, 0], 2.412523420483, 6.229446920729, 1),
    "dpo": ([1.048595877543, 0, 0, 0, 0.5162845111795, 0], 3.095601376255, 3.338258658791, 162.175117),
    "lpo_E": ([1.105641549572, 0, 0, 0, 0.1487277454274, 0], 3.174129943999, 1.793895161056, 1),
    "short_L4": (
        [0.4878494134494, 1.067211234928, 0, 0.3066244135143, -0.134396557461, 0],
        2.961881064964,
        6.562019351248,
        1,
    ),
    "resonant_21": ([0.3518634274843, 0, 0, 0, 1.598070377985, 0], 3.035724257732, 6.213562019864, 1),
}


@pytest.mark.parametrize("name", ROWS)
def test_a_row_of_each_kind_that_needs_no_files(name):
    state, jacobi, period, stability = ROWS[name]
    wanted = jpl_table.request(Path(f"earth-moon_{name}"))
    members = halo.continue_family(**wanted, members=1).find(jacobi=jacobi)
    for orbit in (min(members, key=lambda member: abs(member.period - period)), halo.correct_orbit(state, period)):
        assert (orbit.period, orbit.jacobi) == pytest.approx((period, jacobi), abs=1e-9)
        assert orbit.stability_index == pytest.approx(stability, rel=1e-7)
