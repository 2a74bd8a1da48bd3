import datetime
import warnings

import numpy as np
import pytest
from astropy.time import Time

import halo
import truth

EPOCH = "2026-01-01T00:00:00"
clocks = pytest.mark.parametrize("clock", ["lunar", "uniform"])


@pytest.fixture(scope="module")
def webb():
    return halo.find_orbit("halo", point="L2", system="sun-earth", az_km=400_000)


def test_the_frame_is_that_of_spices_moon(relay, spice):
    placed = halo.to_j2000(relay, EPOCH, 10, step_s=86_400, clock="uniform", phase=0.25)
    seconds = truth.tdb_seconds(placed.epochs)
    for time, position in zip(seconds, placed.positions_km, strict=True):
        r, v = np.split(spice.spkgeo(301, time, "J2000", 399)[0], 2)
        x, z = r / np.linalg.norm(r), np.cross(r, v) / np.linalg.norm(np.cross(r, v))
        q = relay(0.25 * relay.period + (time - seconds[0]) / 375_190.26)[:3] + np.array([truth.MU, 0, 0])
        assert position == pytest.approx(np.linalg.norm(r) * q @ [x, np.cross(z, x), z], abs=1e-5)


@clocks
def test_velocity_is_the_derivative_of_position(nrho, webb, clock):
    for orbit, center in ((nrho, "earth"), (nrho, "moon"), (webb, "earth")):
        placed = halo.to_j2000(orbit, EPOCH + " TDB", 0.5, step_s=10, phase=0.47, clock=clock, center=center)
        p = placed.positions_km
        differenced = (8 * (p[3:-1] - p[1:-3]) - (p[4:] - p[:-4])) / 120
        assert np.abs(differenced - placed.velocities_km_s[2:-2]).max() < 1e-7
        assert center != "moon" or np.linalg.norm(p, axis=1).min() < 3600  # the arc holds the perilune


@clocks
@pytest.mark.parametrize("center", ["earth", "moon", "sun", "emb"])
def test_the_round_trip(relay, webb, clock, center):
    for orbit in (relay, webb):
        placed = halo.to_j2000(orbit, EPOCH, 60, step_s=7200, clock=clock, center=center)
        times, states = halo.from_j2000(placed, system=orbit.system, clock=clock)
        assert np.abs(states - orbit(times)).max() < 1e-11


def test_every_spelling_of_an_epoch(relay):
    beijing = datetime.timezone(datetime.timedelta(hours=8))
    first = halo.to_j2000(relay, EPOCH, 0).positions_km
    for epoch in (
        "2026-01-01",
        "2026-01-01T08:00:00+08:00",
        "2026-01-01 00:01:09.184 TT",
        datetime.datetime(2026, 1, 1, 8, tzinfo=beijing),
        datetime.date(2026, 1, 1),
        np.datetime64(EPOCH),
        Time(EPOCH).tdb,
    ):
        assert halo.to_j2000(relay, epoch, 0).positions_km == pytest.approx(first, abs=1e-5)


def test_a_leap_second_is_counted(relay):
    placed = halo.to_j2000(relay, "2016-12-31T23:59:59", 2 / 86_400, step_s=1)
    assert [text[11:19] for text in placed.epochs.isot] == ["23:59:59", "23:59:60", "00:00:00"]


def test_the_2030s_give_no_warnings(relay, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        placed = halo.to_j2000(relay, "2035-06-01", 2)
        halo.write_trajectory(placed, tmp_path / "late.oem")
        assert len(halo.read_trajectory(tmp_path / "late.oem").epochs) == len(placed) == 289


def test_interpolating_slicing_and_moving_the_centre(relay, spice):
    exact = halo.to_j2000(relay, EPOCH, 5, step_s=3600)
    copy = halo.Trajectory(exact.epochs, exact.positions_km, exact.velocities_km_s)
    date = "2026-01-03T07:21:13"
    assert truth.states_of(copy.at(date)) == pytest.approx(truth.states_of(exact.at(date)), abs=1e-6)
    assert len(copy.between("2026-01-02", "2026-01-03")) == 25
    moon = spice.spkgeo(301, truth.tdb_seconds(exact.epochs[7]), "J2000", 399)[0]
    assert truth.states_of(exact)[7] - truth.states_of(copy.with_center("Moon"))[7] == pytest.approx(moon, abs=1e-5)
    assert copy.coordinates().x.to_value("m") == pytest.approx(1e3 * exact.positions_km[:, 0])
    assert copy.table()["vz"].unit == "km/s"
    with pytest.raises(halo.InputError, match="outside the trajectory"):
        copy.at("2027-01-01")


def test_a_named_ephemeris(relay, tmp_path):
    default, named = (halo.to_j2000(relay, EPOCH, 1, ephemeris=path) for path in (None, truth.DE421))
    assert (default.positions_km == named.positions_km).all()
    with open(truth.DE421, "rb") as file:
        (tmp_path / "cut.bsp").write_bytes(file.read(100_000))
    with pytest.raises(halo.InputError, match="not a whole SPK"):
        halo.to_j2000(relay, EPOCH, 1, ephemeris=tmp_path / "cut.bsp")


@pytest.mark.parametrize(
    ("epoch", "options", "message"),
    [
        ("2053-10-01", {"duration_days": 30}, "outside DE421"),
        ("1850-01-01", {}, "outside DE421"),
        ("2026-02-30", {}, "not in the calendar"),
        ("03/04/2026", {}, "ambiguous"),
        (2026.5, {}, "ISO date"),
        (EPOCH, {"duration_days": 1000, "step_s": 1}, "limit is 10,000,000"),
        (EPOCH, {"step_s": 0}, "step_s"),
        (EPOCH, {"center": "pluto"}, "Unknown center"),
        (EPOCH, {"ephemeris": "none.bsp"}, "no ephemeris file"),
    ],
)
def test_bad_input(relay, epoch, options, message):
    with pytest.raises(halo.InputError, match=message):
        halo.to_j2000(relay, epoch, **options)


@clocks
@pytest.mark.parametrize("epoch", ["2026-01-01", "2026-01-08", "2026-01-15"])
def test_the_default_duration_is_one_revolution(nrho, webb, clock, epoch):
    for orbit in (nrho, webb):
        times, states = halo.from_j2000(halo.to_j2000(orbit, epoch, clock=clock), system=orbit.system, clock=clock)
        assert times[-1] == pytest.approx(orbit.period, rel=1e-9)
        assert states[-1] == pytest.approx(states[0], abs=1e-8)


@pytest.mark.parametrize(
    "system",
    [
        "mars-phobos",
        halo.System(0.3, name="earth-moon"),
        halo.System(truth.MU, length_km=1000, time_s=375_190, name="earth-moon"),
        halo.System(truth.MU, length_km=384_400, time_s=2_360_591),  # the period, where the time for a radian belongs
    ],
    ids=range(4),
)
def test_other_systems_have_no_place(system):
    with pytest.raises(halo.InputError, match="Only the systems"):
        halo.to_j2000(halo.find_orbit("dro", system=system, period=1), EPOCH)


@pytest.mark.parametrize(
    ("own", "preset"),
    [
        (halo.System(0.01215, length_km=384_748, time_s=375_700, name="mine"), "earth-moon"),
        (halo.System(0.01215), "earth-moon"),
        (halo.System(3.04036e-6), "sun-earth"),
    ],
    ids=range(3),
)
def test_a_users_own_constants_have_their_bodies_place(own, preset, tmp_path):
    ours, usual = (halo.find_orbit("lyapunov", point=2, system=system, ay=0.003) for system in (own, preset))
    placed = halo.to_j2000(usual, EPOCH, 5, step_s=86_400)
    result = halo.compare(ours, placed)
    assert result.max_percent[usual.system.bodies[1]] < 0.2
    assert "period" in str(result)
    assert halo.to_ephemeris_model(ours, EPOCH, 0.5, step_s=86_400).gap_km < 1e-3
    assert halo.plot.comparison(result, tmp_path / "a.png").axes[4].get_title().lower().endswith(usual.system.bodies[1])
