import numpy as np
import pytest
from astropy.time import Time, TimeDelta

import halo
import truth
from halo.mission.transition.eclipse_avoidance import Shadow
from halo.trajectories.trajectory import samples_of

pytestmark = pytest.mark.filterwarnings("ignore:This orbit was only placed")
RADII = {399: 6378.137, 301: 1737.4, 10: 695_700.0}


def spice_windows(spice, flight, path, body, source, kind, correction):
    halo.write_trajectory(flight, path)
    spice.furnsh(str(path))
    for number, radius in RADII.items():  # spheres, so any orientation will do
        for key, values in {"RADII": [radius] * 3, "POLE_RA": [0] * 3, "POLE_DEC": [90, 0, 0], "PM": [0] * 3}.items():
            spice.pdpool(f"BODY{number}_{key}", values)
    span, found = spice.cell_double(2), spice.cell_double(2000)
    spice.wninsd(*(truth.tdb_seconds(flight.epochs[[0, -1]]) + np.array([1e-3, -1e-3])), span)
    shapes = [word for name in (body, source) for word in (name, "ELLIPSOID", f"IAU_{name}")]
    spice.gfoclt({"penumbra": "ANY", "umbra": "FULL"}[kind], *shapes, correction, "-999", 60.0, span, found)
    spice.unload(str(path))
    return np.array(list(found)).reshape(-1, 2)


@pytest.mark.parametrize(
    ("body", "source", "light_time"),
    [("moon", "sun", False), ("earth", "sun", False), ("moon", "earth", False), ("earth", "sun", True)],
)
def test_times_agree_with_spice(spice, tmp_path, body, source, light_time):
    """A low orbit through the total lunar eclipse of 3 March 2026, sampled less often than its events last."""
    flight = halo.to_j2000(halo.find_orbit("dro", period_days=0.6), "2026-03-02", 3, step_s=10_000)
    events = halo.eclipses(flight, source=source, light_time=light_time)
    for kind in ("penumbra", "umbra"):
        ours = [event for event in events if (event.body, event.kind) == (body, kind)]
        theirs = spice_windows(spice, flight, tmp_path / "low.bsp", body, source, kind, "CN" if light_time else "NONE")
        assert len(ours) == len(theirs) > 0
        assert [[truth.tdb_seconds(e.start), truth.tdb_seconds(e.end)] for e in ours] == pytest.approx(theirs, abs=0.05)
        assert [event.duration_s for event in ours] == pytest.approx(np.diff(theirs).ravel(), abs=0.1)


def test_the_step_does_not_change_the_events(nrho):
    coarse, fine = (halo.eclipses(halo.to_j2000(nrho, "2026-01-01", 200, step_s=step)) for step in (4e5, 600))
    assert len(fine) > 4
    assert [event.duration_s for event in coarse] == pytest.approx([event.duration_s for event in fine], abs=0.01)


def test_the_relay_always_sees_the_earth(relay):
    assert halo.eclipses(halo.to_j2000(relay, "2026-01-01", 60), source="earth") == []


def outside_cone(positions, body, epochs, radius):
    """The distance in km of positions about a body from its penumbra: the cone that touches it and the Sun."""
    sun = halo.body_trajectory("sun", epochs, center=body).positions_km
    distance = np.linalg.norm(sun, axis=1)
    behind = -(positions * sun).sum(axis=1) / distance
    across = np.linalg.norm(np.cross(positions, sun), axis=1) / distance
    sine = (RADII[10] + radius) / distance
    return (
        np.where(behind > 0, across * np.sqrt(1 - sine**2) - behind * sine, np.linalg.norm(positions, axis=1)) - radius
    )


def shadow_axes(body, epochs):
    """Away from the Sun, and two directions across that."""
    away = -halo.body_trajectory("sun", epochs, center=body).positions_km
    across = np.cross(away, [0, 0, 1])
    return (axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (away, across, np.cross(away, across)))


@pytest.mark.parametrize(("body", "radius"), [("earth", 6378.137), ("moon", 1737.4), ("mars", 3389.5)])
@pytest.mark.parametrize("duration_s", [0.025, 1.0, 600.0])
def test_a_graze_between_samples_is_found(body, radius, duration_s):
    """A straight pass at 2 km/s cuts a chord from the penumbra. It is given about the Earth, and names no system."""
    seconds = 600.0 * np.arange(-8, 8) + 217
    epochs = Time("2027-01-10", scale="tdb") + TimeDelta(seconds, format="sec")
    away, across, third = shadow_axes(body, epochs)
    sun = halo.body_trajectory("sun", epochs, center=body).positions_km
    sine = (RADII[10] + radius) / np.linalg.norm(sun, axis=1, keepdims=True)
    edge = (radius + 30_000 * sine) / np.sqrt(1 - sine**2)
    positions = 30_000 * away + 2 * seconds[:, None] * across + np.sqrt(edge**2 - duration_s**2) * third
    flight = halo.Trajectory(epochs, positions, center=body)
    (event,) = halo.eclipses(flight.with_center("earth") if duration_s > 1 else flight)
    assert (event.kind, event.body) == ("penumbra", body)
    assert event.duration_s == pytest.approx(duration_s, abs=0.005)


@pytest.mark.parametrize(("body", "radius"), [("earth", 6378.137), ("moon", 1737.4)])
@pytest.mark.parametrize(("radii_off_axis", "light"), [(0.9, 0.0), (1.0, 0.5), (1.1, 1.0)])
def test_solar_pressure_stops_at_the_shadows_edge(body, radius, radii_off_axis, light):
    away, across, _ = shadow_axes(body, "2027-01-10")
    state = [*(radius * (10 * away + radii_off_axis * across))[0], 0, 0, 0]

    def speeds(pressure, **forces):
        options = {"center": body, "solar_pressure_m2_kg": pressure, "forces": halo.Forces(**forces)}
        return halo.propagate(state, "2027-01-10", 10 / 86_400, **options).velocities_km_s[-1] @ away[0]

    assert (speeds(0.1) - speeds(0)) / (speeds(0.1, shadows=False) - speeds(0)) == pytest.approx(light, abs=0.02)


def test_avoidance_measures_the_same_shadow():
    orbit = halo.find_orbit("dro", period_days=1)
    flight = halo.to_j2000(orbit, "2026-01-01", 2, step_s=20, center="moon", clock="uniform")
    samples = samples_of(flight)
    shadow = Shadow(orbit, "moon", samples.instants, None)
    depths = outside_cone(flight.positions_km, "moon", flight.epochs, RADII[301])
    moon_km = np.linalg.norm(halo.body_trajectory("moon", flight.epochs[depths.argmin()]).positions_km)
    assert shadow.clearance(0.0) * moon_km == pytest.approx(depths.min(), rel=0.02)

    # Each eclipse gets a push, to a thousandth of the orbit's size outside the penumbra.
    seconds, aims, _ = shadow.pushes(samples)
    assert len(seconds) == sum(event.kind == "penumbra" for event in halo.eclipses(flight)) == 2
    margins = outside_cone(aims, "moon", samples.instants.at(seconds).time(), RADII[301])
    assert margins == pytest.approx(1e-3 * np.linalg.norm(aims, axis=1), rel=0.5)
