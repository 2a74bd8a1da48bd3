"""Tori against published values, SciPy's integrator and their own invariants."""

import re

import numpy as np
import pytest

import halo
import truth
from halo.crtbp.rhb.tori import collocation, grid, quantities, seed, terms
from halo.crtbp.series.symmetry import Symmetry
from halo.orbits.orbit import series_of
from halo.orbits.tori.parents import branch_about, centre_modes
from halo.orbits.tori.torus import make_torus

SOUTH = {"point": "L2", "branch": "south"}
PARENTS = {
    "halo": ("halo", {**SOUTH, "az_km": 30_000}),
    "L1 halo": ("halo", {"point": "L1", "az_km": 20_000}),
    "nrho": ("halo", {**SOUTH, "resonance": "9:2"}),
    "dro": ("dro", {"period_days": 14}),
    "lyapunov": ("lyapunov", {"point": "L1", "ay_km": 10_000}),
    "vertical": ("vertical", {"point": "L2", "az_km": 15_000}),
    "L4 short": ("short", {"point": "L4", "ax": 0.05}),
    "L5 vertical": ("vertical", {"point": "L5", "az": 0.2}),
    "SE halo": ("halo", {**SOUTH, "system": "sun-earth", "az_km": 400_000}),
    "SE L1 halo": ("halo", {"point": "L1", "system": "sun-earth", "az_km": 300_000}),
    "SE dro": ("dro", {"system": "sun-earth", "ax_km": 1e6}),
    "SE lyapunov": ("lyapunov", {"point": "L2", "system": "sun-earth", "ay_km": 300_000}),
    "SE vertical": ("vertical", {"point": "L1", "system": "sun-earth", "az_km": 300_000}),
}


def parent(name):
    family, options = PARENTS[name]
    return halo.find_orbit(family, **options)


def drift(torus, starts=(0.0, 7.3, 1000.4)):
    """How far the series is from SciPy over one unit of time, from some numbers of periods on."""
    times = np.linspace(0, 1, 6)
    phase = (0.13, 0.57)
    flights = (torus(periods * torus.period + times, phase) for periods in starts)
    return max(np.abs(truth.integrate(s[0], times, torus.system.mu) - s)[:, :3].max() for s in flights)


@pytest.fixture(scope="module")
def quasi_halo():
    return halo.find_torus(parent("halo"), rotation_number=0.095)


@pytest.mark.parametrize(
    ("name", "period", "rotation_number", "jacobi", "ay_km", "az_km"),
    [  # from a separate solver, each checked against DOP853
        ("halo", 3.3638343995637, 0.095, 3.1217671997874, 47_526, 39_246),
        ("nrho", 1.5111994346548, 0.129, 3.0461884038993, 20_431, 71_493),
        ("dro", 3.2239642894781, 0.234, 2.9277890659787, 96_707, 11_406),
        ("SE halo", 3.0955433344927, 0.048, 3.0007813261763, 804_352, 474_431),
    ],
)
def test_known_tori(name, period, rotation_number, jacobi, ay_km, az_km):
    torus = halo.find_torus(parent(name), rotation_number=rotation_number)
    assert (torus.period, torus.jacobi) == pytest.approx((period, jacobi), abs=1e-12)
    assert (torus.ay_km, torus.az_km) == pytest.approx((ay_km, az_km), rel=5e-5)
    assert drift(torus) < 1e-10


def test_a_lissajous_from_a_normal_form():
    """The values are those of C. Hunsberger's NF_CR3BP_Python, at degree 11."""
    lyapunov = halo.find_orbit("lyapunov", point="L1", period=2.692036743317484)
    torus = halo.find_torus(lyapunov, rotation_number=0.0280726064200576)
    assert torus.family == "Lissajous"
    assert torus.jacobi == pytest.approx(3.188131401805645, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("L4 short", {"width_km": 8000, "mode": "vertical"}),
        ("L4 short", {"width_km": 8000, "mode": "in-plane"}),
        ("L5 vertical", {"width_km": 20_000, "hold": "jacobi", "mode": 1}),
        ("vertical", {"ay_km": 6000, "hold": "jacobi"}),
        ("dro", {"width_km": 5000, "mode": 1, "hold": "rotation_number"}),
        ("halo", {"period_days": 14.63}),
        ("halo", {"jacobi": 3.126}),
        ("halo", {"width_km": 1}),
        ("L1 halo", {"az_km": 21_000}),
    ],
)
def test_targets_holds_and_modes(name, options):
    orbit = parent(name)
    torus = halo.find_torus(orbit, **options)
    target, value = next(iter(options.items()))
    assert getattr(torus, target) == pytest.approx(value, rel=1e-9)
    held = options.get("hold", "jacobi" if target == "period_days" else "period")
    if held == "rotation_number":
        turns = np.abs(np.angle(orbit.multipliers)) / (2 * np.pi)
        assert np.abs(turns - torus.rotation_number).min() < 1e-9
    else:
        assert getattr(torus, held) == pytest.approx(getattr(orbit, held), abs=1e-11)
    assert (torus.az == 0) == (options.get("mode") == "in-plane" or name == "dro")
    assert drift(torus, [3.3]) < 1e-11


@pytest.mark.parametrize("method", ["dc", "rhb-time"])
def test_a_parent_from_any_method(method, quasi_halo):
    orbit = halo.find_orbit("halo", **SOUTH, az_km=30_000, method=method)
    assert halo.find_torus(orbit, rotation_number=0.095).jacobi == pytest.approx(quasi_halo.jacobi, abs=1e-10)


def test_sizes_bound_the_samples_and_are_nearly_reached(quasi_halo):
    states = quasi_halo(0, np.random.default_rng(0).random((200_000, 2)))
    from_moon = np.linalg.norm(states[:, :3] - [1 - truth.MU, 0, 0], axis=1)
    sampled = [np.ptp(states[:, 0]) / 2, *np.abs(states[:, 1:3]).max(axis=0), from_moon.max(), -from_moon.min()]
    found = [quasi_halo.ax, quasi_halo.ay, quasi_halo.az, quasi_halo.apoapsis, -quasi_halo.periapsis]
    assert np.subtract(found, sampled) == pytest.approx(np.full(5, 5e-6), abs=5e-6)
    assert np.ptp(truth.jacobi(states)) < 1e-12


def test_phases_advance_uniformly(quasi_halo):
    share = 0.37
    later = quasi_halo(0, (0.2 + share, 0.9 + share * quasi_halo.rotation_number))
    assert quasi_halo(share * quasi_halo.period, (0.2, 0.9)) == pytest.approx(later, abs=1e-13)
    assert quasi_halo(np.zeros((2, 3))).shape == (2, 3, 6)


def test_a_thin_torus_is_its_parent(nrho):
    torus = halo.find_torus(nrho, width_km=0.5)
    times = np.linspace(0, 5, 40)
    assert np.abs(torus(times, (0.25, 0)) - nrho(times + nrho.period / 4))[:, :3].max() < 3 * torus.width
    assert torus.stability_index == pytest.approx(nrho.stability_index, rel=1e-6)


def test_a_stable_torus_has_no_manifold():
    torus = halo.find_torus(parent("dro"), width_km=2000)
    assert torus.stability_index == 1
    with pytest.raises(halo.InputError, match="stable"):
        halo.manifold(torus)


@pytest.mark.parametrize(("kind", "sense"), [("unstable", 1), ("stable", -1)])
def test_manifolds_leave_at_the_multiplier_one_way_and_approach_the_other(quasi_halo, kind, sense):
    period = quasi_halo.period
    tube = halo.manifold(quasi_halo, kind, count=24, duration=period, offset=1e-8, samples=2)
    gaps = np.linalg.norm((tube.states[:, -1] - quasi_halo(sense * period, tube.phases))[:, :3], axis=1)
    assert np.exp(np.log(gaps / 1e-8).mean()) == pytest.approx(quasi_halo.multiplier, rel=0.03)
    back = truth.integrate(tube.states[5, 0], [-sense * period / 3])[0]
    assert np.linalg.norm((back - quasi_halo(-sense * period / 3, tube.phases[5]))[:3]) < 3e-9


@pytest.mark.parametrize(("ay_km", "family"), [(350_000, "lyapunov"), (750_000, "vertical")])
def test_lissajous_amplitudes(ay_km, family):
    torus = halo.find_lissajous(point="L2", system="sun-earth", ay_km=ay_km, az_km=ay_km * 0.9)
    assert (torus.ay_km, torus.az_km) == pytest.approx((ay_km, ay_km * 0.9), rel=1e-10)
    assert (torus.family, torus.orbit.family) == ("Lissajous", family)


def test_a_family_steps_across_resonances():
    tori = halo.continue_tori(parent("halo"), members=8, max_width_km=19_100)
    table = tori.table()
    assert (np.diff(table["rotation_number"]) > 0).all()
    assert table["rotation_number"][0] < 1 / 11 < 1 / 9 < table["rotation_number"][-1]
    assert (len(tori), round(tori[-1].width_km, -1), tori.stop_reason) == (8, 19_100, "it reaches max_width_km")
    assert drift(tori[-1]) < 1e-10


def test_lissajous_orbits_run_from_the_lyapunov_to_the_vertical_orbit():
    orbit = parent("lyapunov")
    tori = halo.continue_tori(orbit, hold="jacobi", members=4)
    assert "collapses" in tori.stop_reason
    assert tori[-1].az == pytest.approx(halo.find_orbit("vertical", point="L1", jacobi=orbit.jacobi).az, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", PARENTS)
def test_whole_families(name):
    tori = halo.continue_tori(parent(name), members=6)
    assert len(tori) == 6
    assert tori.stop_reason
    assert max(torus.width_km for torus in tori) > {"halo": 19_000, "nrho": 9000}.get(name, 5000)
    assert all(drift(torus, [2.6]) < max(torus.error_estimate, 1e-12) for torus in tori[::5])


def test_an_orbit_with_no_centre_mode_is_told_which_members_have_one():
    with pytest.raises(halo.InputError, match="no centre mode") as caught:
        halo.find_torus(halo.find_orbit("lyapunov", point="L1", ay_km=30_000), width_km=100)
    first, last = map(float, re.search(r"period_days (\S+) to (\S+)", str(caught.value)).groups())
    assert halo.find_torus(halo.find_orbit("lyapunov", point="L1", period_days=(first + last) / 2), width_km=100)


def test_refusals():
    orbit = parent("lyapunov")
    with pytest.raises(halo.InputError, match=r"range of az_km is 0 to 9,?\d\d\d.*collapses"):
        halo.find_torus(orbit, az_km=50_000, hold="jacobi")
    with pytest.raises(halo.InputError, match="hold something else"):
        halo.find_torus(orbit, jacobi=3.1, hold="jacobi")
    with pytest.raises(halo.InputError, match="no centre mode 'in-plane'"):
        halo.find_torus(orbit, width_km=10, mode="in-plane")


@pytest.mark.parametrize("order", [9, 10])
def test_a_resonance_is_named(order):
    with pytest.raises(halo.ConvergenceError, match=f"the 1/{order} resonance"):
        halo.find_torus(parent("halo"), rotation_number=1 / order)


@pytest.mark.slow
def test_rounding_decides_no_outcome_beside_a_weak_resonance(nrho):
    """The 4/31 resonance, at 0.129032, magnifies the rounding in Newton's steps here to 1e-10."""
    branch = branch_about(nrho, centre_modes(nrho)[0], "period")
    for wanted in 0.129 + 1e-6 * np.arange(-20, 21):
        place = branch.first_place(quantities.rotation_number, wanted)
        curve, u = branch.solve_for(place, quantities.rotation_number, wanted)
        torus = make_torus(nrho, curve.series(u))
        assert torus.rotation_number == pytest.approx(wanted, abs=1e-14)
    assert drift(torus, [2.6]) < 1e-10


@pytest.mark.slow
def test_rounding_does_not_decide_where_a_family_ends(nrho):
    orbits = (halo.find_orbit("halo", **SOUTH, period=nrho.period * (1 + 1e-13 * k)) for k in range(3))
    ends = [branch_about(orbit, centre_modes(orbit)[0], "period").complete().arclengths[-1] for orbit in orbits]
    assert ends == pytest.approx([ends[0]] * 3, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("hold", ["period", "jacobi"])
def test_a_torus_of_almost_keplerian_motion(hold):
    orbit = halo.find_orbit("short", point=5, system="sun-earth", ax=0.02)
    torus = halo.find_torus(orbit, mode="in-plane", width_km=1e6, hold=hold)
    assert torus.rotation_number == pytest.approx(0.004541, abs=1e-6)
    assert torus.width_km == pytest.approx(1e6, rel=1e-9)
    assert getattr(torus, hold) == pytest.approx(getattr(orbit, hold), abs=1e-11)
    assert drift(torus) < 1e-11


def test_a_torus_far_wider_than_its_small_parent():
    orbit = halo.find_orbit("short", point=5, system="sun-jupiter", ax=0.002)
    torus = halo.find_torus(orbit, mode="in-plane", width=0.03)
    assert (torus.width, torus.period) == pytest.approx((0.03, orbit.period), rel=1e-12)
    assert drift(torus, [2.6]) < 1e-11


@pytest.mark.slow
def test_a_hold_too_weak_for_rounding_is_named():
    orbit = halo.find_orbit("short", point=5, system=halo.System(1e-8), ax=0.002)
    with pytest.raises(halo.HaloError, match=r"period that is held differs too little.*hold='jacobi'"):
        halo.find_torus(orbit, mode="in-plane", width=0.003)


def test_a_failure_with_no_evidence_blames_no_resonance(monkeypatch):
    monkeypatch.setattr("halo.orbits.tori.branch._MOST_TARGET_ROUNDS", 1)
    with pytest.raises(halo.ConvergenceError, match="does not settle") as caught:
        halo.find_torus(parent("halo"), rotation_number=0.098)
    assert "resonance" not in str(caught.value)


@pytest.mark.slow
def test_a_lissajous_too_wide_is_told_what_exists():
    with pytest.raises(halo.InputError, match="Quasi-halos are this wide") as caught:
        halo.find_lissajous(point="L2", ay_km=63520, az_km=35200)
    message = str(caught.value)
    assert "parent" not in message
    widest, height, reached = map(
        float, re.search(r"range of ay_km is \S+ to (\S+);.* of az_km = (\S+), .* = (\S+)\.$", message).groups()
    )
    assert 40_000 < widest < 63_520
    assert halo.find_lissajous(point="L2", ay_km=0.8 * widest, az_km=35200).family == "Lissajous"
    torus = halo.find_torus(halo.find_orbit("halo", point="L2", az_km=height), ay_km=63520)
    assert torus.az_km == pytest.approx(reached, abs=1)


def test_a_series_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(collocation, "MOST_TERMS", 200)
    with pytest.raises(halo.ConvergenceError, match="limit of 200 terms"):
        halo.find_torus(parent("halo"), width_km=9000)


@pytest.mark.parametrize("symmetry", [Symmetry.PLANE, Symmetry.NONE])
def test_the_nodes_alias_nothing(symmetry):
    chosen = terms.Terms(np.ones((4, 7), dtype=bool), symmetry)
    box = chosen.box(np.random.default_rng(0).normal(size=chosen.unknowns))[..., :1]

    def seventh_power(degree):
        nodes = grid.alias_free(chosen, degree)
        return nodes.box(nodes.values(box) ** 7).real[chosen.mask]

    assert seventh_power(7) == pytest.approx(seventh_power(20), rel=1e-11)
    assert seventh_power(5) != pytest.approx(seventh_power(20), rel=1e-9)


@pytest.mark.parametrize("name", ["period", "jacobi", "ay", "az", "width"])
def test_the_gradients_of_held_quantities(name):
    orbit = parent("halo")
    start = seed.parent_point(series_of(orbit), centre_modes(orbit)[0], quantities.period, orbit.period)
    u = start.u + 0.05 * start.tangent
    move = np.random.default_rng(1).normal(size=len(u)) * (np.abs(u) + 1e-5)
    quantity = getattr(quantities, name)
    ahead, behind = (quantity(start.curve, u + step * move)[0] for step in (1e-6, -1e-6))
    assert quantity(start.curve, u)[1] @ move == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_lissajous_orbits_end_on_the_vertical_orbit():
    assert round(halo.find_orbit("vertical", point="L1", ay_km=1000).az_km, -1) == 32_780
    with pytest.raises(halo.InputError, match=r"0 to 327[78]\d.*they merge into the vertical orbit of that ay_km"):
        halo.find_lissajous(point="L1", ay_km=1000, az_km=50_000)
