"""`.ci/run` runs this in an environment of its own, since poliastro needs old releases of NumPy and astropy."""

from importlib.util import find_spec

import pytest

import halo

PRESENT = any(map(find_spec, ("poliastro", "hapsira")))


@pytest.mark.skipif(not PRESENT, reason="the extra 'poliastro' is not installed")
def test_an_ephem_holds_and_interpolates_the_trajectory(relay):
    placed = halo.to_j2000(relay, "2026-01-01T00:00:00 TDB", 5)  # from UTC, older astropy would fetch leap seconds
    ephem = halo.to_poliastro(placed)
    assert type(ephem).__name__ == "Ephem"
    between = placed.at("2026-01-02T03:04:05 TDB")
    position, velocity = ephem.rv(between.epochs)
    assert position.to_value("km") == pytest.approx(between.positions_km, abs=1e-3)
    assert velocity.to_value("km/s") == pytest.approx(between.velocities_km_s, abs=1e-6)


@pytest.mark.skipif(not PRESENT, reason="the extra 'poliastro' is not installed")
def test_positions_alone_gain_velocities(queqiao):
    with pytest.warns(halo.HaloWarning, match="The path is uncertain"):
        position, velocity = halo.to_poliastro(queqiao).rv()
    assert position.to_value("km") == pytest.approx(queqiao.positions_km)
    assert velocity.shape == (9, 3)


@pytest.mark.skipif(PRESENT, reason="the extra 'poliastro' is installed")
def test_without_it_the_error_names_the_extra(relay):
    with pytest.raises(halo.HaloError, match=r"pip install '\.\[poliastro\]'"):
        halo.to_poliastro(halo.to_j2000(relay, "2026-01-01", 1))
