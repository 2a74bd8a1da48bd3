"""Each force against a separate calculation, and its partials against differences."""

import math

import numpy as np
import pytest
from astropy.time import Time
from jplephem.spk import SPK
from scipy.special import lpmv

import halo
import truth
from halo.ephemeris import fields
from halo.formats.gravity import reading as gravity
from halo.frames import orientation
from halo.frames.epochs import instants

EPOCH = Time("2026-03-01", scale="tdb")
NONE = {"planets": False, "moon_degree": 0, "earth_degree": 0, "shadows": False}
LOW_LUNAR = np.array([1100.0, -900, 1300, 1.0, 1.2, 0])
LOW_EARTH = np.array([4000.0, -4500, 3500, 5.5, 5.0, 0])


def extra_acceleration(state, center, epoch=EPOCH, seconds=4.0, pressure=0.0, **terms):
    """What some terms add, from the change in velocity over a moment on either side."""

    def velocity(days, forces, pressure):
        flown = halo.propagate(state, epoch, days, center=center, forces=forces, solar_pressure_m2_kg=pressure)
        return flown.velocities_km_s[-1 if days > 0 else 0]

    ahead, behind = (
        velocity(days, halo.Forces(**NONE | terms), pressure) - velocity(days, "point-masses", 0.0)
        for days in np.array([0.5, -0.5]) * seconds / 86_400
    )
    return (ahead - behind) / seconds


def field_acceleration(field, axes, position):
    """The gradient of the textbook potential, with SciPy's Legendre functions."""

    def potential(point):
        x, y, z = axes @ point
        r = math.hypot(x, y, z)
        total = 0.0
        for n, m in np.argwhere(field.coefficients).tolist():
            norm = math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
            wave = (field.coefficients[n, m] * np.exp(1j * m * math.atan2(y, x))).real
            total += (field.radius_km / r) ** n * norm * (-1) ** m * lpmv(m, n, z / r) * wave
        return field.gm_km3_s2 / r * total

    return truth.differences(potential, position, 1e-2)


@pytest.fixture
def lunar_spice(spice):
    for name in ("pck00010.tpc", "moon_080317.tf", "moon_pa_de421_1900-2050.bpc"):
        spice.furnsh(str(truth.reference(f"forces/{name}")))
    return spice


def test_the_moons_orientation(lunar_spice):
    times = instants("epochs", [f"{year}-0{year % 9 + 1}-17" for year in range(1975, 2050, 3)])
    for frame, axes in (("MOON_ME", orientation.moon_axes), ("MOON_PA", orientation.moon_principal_axes)):
        theirs = np.array([lunar_spice.pxform("J2000", frame, t) for t in times.origin + times.seconds])
        traces = np.einsum("nij,nij->n", axes(times.origin, times.seconds), theirs)
        assert np.degrees(np.arccos((traces.min() - 1) / 2)) < 0.006


@pytest.mark.parametrize("degree", [None, 20])
def test_the_lunar_field(lunar_spice, degree):
    path = truth.reference("forces/grgm660prim_20x20.txt")
    terms = {"moon_degree": degree or 4, "moon_field": degree and path}
    axes = lunar_spice.pxform("J2000", "MOON_PA", truth.tdb_seconds(EPOCH))
    expected = field_acceleration(gravity.read(path, halo.bodies.MOON, degree or 4), axes, LOW_LUNAR[:3])
    assert extra_acceleration(LOW_LUNAR, "moon", **terms) == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


def test_the_earths_field():
    import erfa

    axes = erfa.c2t06a(EPOCH.jd1, EPOCH.jd2, EPOCH.jd1, EPOCH.jd2 - 69.184 / 86_400, 0, 0)
    expected = field_acceleration(fields.built_in("earth", 4), axes, LOW_EARTH[:3])
    assert extra_acceleration(LOW_EARTH, "earth", seconds=0.5, earth_degree=4) == pytest.approx(expected, abs=2e-11)
    assert -(5**0.5) * fields.built_in("earth", 2).coefficients[2, 0] == pytest.approx(1.08263e-3, rel=1e-5)


def test_the_planets():
    gms = {1: 22_032, 2: 324_859, 4: 42_828, 5: 126_712_765, 6: 37_940_585, 7: 5_794_549, 8: 6_836_527}
    state = np.array([3e6, 1e6, 0, 0, 0, 0])
    with SPK.open(truth.DE421) as kernel:
        earth = kernel[0, 3].compute(EPOCH.jd) + kernel[3, 399].compute(EPOCH.jd)
        places = {number: kernel[0, number].compute(EPOCH.jd) - earth for number in gms}
    offsets = {number: place - state[:3] for number, place in places.items()}
    expected = sum(
        gm * (offsets[n] / np.linalg.norm(offsets[n]) ** 3 - places[n] / np.linalg.norm(places[n]) ** 3)
        for n, gm in gms.items()
    )
    assert extra_acceleration(state, "earth", seconds=600, planets=True) == pytest.approx(expected, rel=1e-4)


def behind(body, distance_km, across_km):
    """A state at rest in a body's shadow."""
    sun = halo.body_trajectory("sun", EPOCH, center=body).positions_km[0]
    away = -sun / np.linalg.norm(sun)
    side = np.cross(away, [0, 0, 1])
    return np.append(distance_km * away + across_km * side / np.linalg.norm(side), np.zeros(3)), sun


@pytest.mark.parametrize(
    ("body", "distance_km", "across_km"),
    [("earth", 2e5, 0), ("earth", 2e5, 6000), ("earth", 2e5, 8000), ("earth", 2e6, 1000), ("moon", 6e4, 1800)],
)
def test_shadows_against_counting_rays(body, distance_km, across_km):
    state, sun = behind(body, distance_km, across_km)
    to_sun = sun - state[:3]
    east, north = np.linalg.svd(to_sun[None])[2][1:]
    u, v = np.mgrid[-1:1:600j, -1:1:600j].reshape(2, -1)
    rays = (to_sun + 695_700 * (np.outer(u, east) + np.outer(v, north)))[u * u + v * v < 1]
    misses = np.linalg.norm(np.cross(rays, state[:3]), axis=1) / np.linalg.norm(rays, axis=1)
    lit = (misses > {"earth": 6378.137, "moon": 1737.4}[body]).mean()
    shaded, bare = (extra_acceleration(state, body, seconds=1, pressure=50, shadows=flag) for flag in (True, False))
    assert shaded == pytest.approx(lit * bare, abs=2e-3 * np.abs(bare).max())


@pytest.mark.parametrize(
    ("center", "state", "days", "pressure", "terms"),
    [
        ("moon", LOW_LUNAR, 0.05, 0, {"moon_degree": 4}),
        ("earth", LOW_EARTH, 0.05, 0, {"earth_degree": 4}),
        ("sun", [1e8, 1e8, 0, -20, 20, 0], 300, 0, {"planets": True}),
        ("earth", "penumbra", 0.003, 1000, {"shadows": True}),
    ],
)
def test_each_terms_share_of_the_transition_matrix(center, state, days, pressure, terms):
    state = behind("earth", 2e5, 6000)[0] if isinstance(state, str) else np.array(state, dtype=float)
    scales = np.repeat([1, 1 / (days * 86_400)], 3) * (3000 if center == "sun" else 0.3)

    def both(**terms):
        how = {"center": center, "forces": halo.Forces(**NONE | terms), "solar_pressure_m2_kg": pressure}

        def end(move):
            return truth.states_of(halo.propagate(state + move * scales, EPOCH, days, step_s=1e9, **how))[-1] / scales

        stm = halo.transition_matrix(state, EPOCH, days, **how) * scales / scales[:, None]
        return np.array([stm, truth.differences(end, np.zeros(6), 1.0)])

    analytic, numerical = both(**terms) - both()
    assert analytic == pytest.approx(numerical, abs=2e-3 * np.abs(numerical).max())


def test_no_eclipse_is_stepped_over():
    state = behind("moon", 6e4, -40_000)[0]
    state[3:] = (behind("moon", 6e4, 0)[0] - state)[:3] / 40_000
    how = {"center": "moon", "forces": "full", "solar_pressure_m2_kg": 0.05}
    coarse, fine = (halo.propagate(state, EPOCH, 1, step_s=step, **how) for step in (1e9, 20))
    assert halo.eclipses(fine)
    assert coarse.positions_km[-1] == pytest.approx(fine.positions_km[-1], abs=1e-5)


ROWS = [(2, 0, -9.09e-5, 0), (2, 1, 1e-10, -1e-9), (2, 2, 3.47e-5, 2e-9)]
PDS = "1738.0, 4902.8, 0, 2, 2, 1, 0, 0\n" + "".join(f"{n},{m},{c},{s},0,0\n" for n, m, c, s in ROWS)
ICGEM = "a title\nearth_gravity_constant 4.9028D+12\nradius 1738000\nend_of_head ===\ngfc 0 0 1 0\n" + "".join(
    f"gfc {n} {m} {c} {s}\n" for n, m, c, s in ROWS
)
NORMS = (5**0.5, (5 / 3) ** 0.5, (5 / 12) ** 0.5)
UNNORMALISED = PDS.split("\n")[0].replace("2, 1,", "2, 0,") + "".join(
    f"\n{n},{m},{c * NORMS[m]},{s * NORMS[m]}" for n, m, c, s in ROWS
)


@pytest.mark.parametrize("content", [PDS, ICGEM, UNNORMALISED])
def test_field_files(content, tmp_path):
    (tmp_path / "field").write_text(content)
    field = gravity.read(tmp_path / "field", halo.bodies.MOON, None)
    assert (field.gm_km3_s2, field.radius_km) == pytest.approx((4902.8, 1738))
    assert field.coefficients[2] == pytest.approx([c - 1j * s for _, _, c, s in ROWS], rel=1e-12)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (PDS, {"moon_degree": 3}, "degree 3 are missing"),
        (PDS.replace("2,1,1e-10", "2,0,1e-10"), {}, "line 3: degree 2 and order 0"),
        (PDS.replace("3.47e-05", "3.47x"), {}, "line 4: '3.47x' is not a number"),
        (PDS.replace("4902.8", "398600"), {}, "not the Moon's"),
        ("epoch,x,y,z\n1,2,3,4\n", {}, "no gravity field"),
    ],
)
def test_faulty_field_files(content, options, cause, tmp_path):
    (tmp_path / "field").write_text(content)
    with pytest.raises(halo.InputError, match=cause):
        halo.Forces(moon_field=tmp_path / "field", **options)


def test_a_pds_file_that_is_cut_below_its_headers_degree():
    assert halo.Forces(moon_field=truth.reference("forces/grgm1200a_20x20.tab")).moon_degree == 20
    with pytest.raises(halo.InputError, match="name a file with moon_field"):
        halo.Forces(moon_degree=8)
