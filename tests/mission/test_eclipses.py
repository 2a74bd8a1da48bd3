import numpy as np
import pytest

import halo
import truth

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
