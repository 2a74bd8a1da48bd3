import numpy as np
import pytest

import halo


def test_a_family_has_four_equal_views_and_a_colour_scale(halos, tmp_path):
    solid, *flat, scale = halo.plot.orbits(halos, tmp_path / "a.png").axes
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert (solid.name, scale.get_ylabel()) == ("3d", "Jacobi constant")
    assert [axes.get_xlabel() + axes.get_ylabel() for axes in flat] == ["x, kmy, km", "x, kmz, km", "y, kmz, km"]
    for axes in flat:
        assert np.ptp(axes.get_xlim()) == pytest.approx(np.ptp(axes.get_ylim()))
    assert {"Moon", "L2"} <= {text.get_text() for text in flat[0].texts}


def test_an_orbit_is_drawn_where_it_is(relay, tmp_path):
    (curve,) = halo.plot.orbits(relay, tmp_path / "a.svg").axes[2].collections[0].get_segments()
    assert curve[:, 1].min() == pytest.approx(-13_000)


def test_diagrams(halos, tmp_path):
    table = halos.table()
    for name, column in (("bifurcations", "period"), ("stability", "stability_index"), ("amplitudes", "ax")):
        axes = getattr(halo.plot, name)(halos, tmp_path / "a.png").axes[0]
        assert axes.lines[0].get_ydata()[:20] == pytest.approx(list(table[column][:20]))
    assert axes.get_xlim() == (1, 3.5)


def test_flights(relay, queqiao, tmp_path):
    result = halo.compare(relay, queqiao)
    figure = halo.plot.comparison(result, tmp_path / "a.png")
    assert figure.axes[-1].lines[0].get_ydata() == pytest.approx(result.errors_km)
    named = halo.Trajectory(queqiao.epochs, queqiao.positions_km, name=r"$\broken$")
    assert len(halo.plot.trajectory(named, tmp_path / "b.pdf").axes) == 6


def test_manifolds(relay, tmp_path):
    tube = halo.manifold(relay, count=6)
    assert len(halo.plot.manifold(tube, tmp_path / "a.png").axes[1].collections[0].get_segments()) == 6
    cut = tube.section(y=0)
    assert halo.plot.section(cut, tmp_path / "b.png").axes[0].lines[0].get_xdata() == pytest.approx(cut.states[:, 0])


def test_a_timelines_bars_run_from_start_to_end():
    moon = halo.body_trajectory("moon", ["2027-01-01", "2027-01-03"])
    passes = halo.visibility(moon, "earth", latitude_deg=0, longitude_deg=0)
    bars = [path.vertices[:, 0] for path in halo.plot.timeline(passes).axes[0].collections[0].get_paths()]
    assert len(bars) >= 2
    for edge, column in ((min, "start"), (max, "end")):  # Matplotlib counts days from 1970
        assert list(map(edge, bars)) == pytest.approx(passes[column].unix / 86_400, abs=1e-6)


def test_a_trade_is_drawn_in_days_and_metres_a_second():
    ends = halo.ParkingOrbit("earth", 200), halo.ParkingOrbit("earth", 2000)
    transfers = halo.find_transfers(*ends, max_days=0.04, steps=2)
    (line,) = halo.plot.trade(transfers).axes[0].lines
    assert line.get_xydata() == pytest.approx(np.array([(item.duration_days, item.delta_v_m_s) for item in transfers]))
