"""Axes, views, legends and labels."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import halo


@pytest.fixture(scope="module")
def dro():
    return halo.find_orbit("dro", period_days=14)


def overprinted(figure):
    """The pairs of labels and ticks that overlap in the flat panels."""
    FigureCanvasAgg(figure).draw()
    texts = []
    for axes in (axes for axes in figure.axes if axes.name != "3d"):
        texts += [*axes.texts, axes.title, axes.xaxis.label, axes.yaxis.label]
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            texts += [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text() and text.get_visible()]
    return [(one, other) for (one, a), (other, b) in combinations(boxes, 2) if a.overlaps(b)]


def test_a_planar_orbit_has_one_panel_and_a_proper_title(dro):
    figure = halo.plot.orbits(dro)
    assert len(figure.axes) == 1
    assert "DRO" in figure.get_suptitle() + figure.axes[0].get_title()


def test_a_few_curves_overlay_on_the_users_axes_with_a_legend(relay, dro):
    axes = Figure().subplots()
    flight = halo.to_j2000(relay, "2027-01-01", 5)
    assert halo.plot.orbits([relay, dro, flight], ax=axes, view="xz") is axes.figure
    assert (axes.figure.axes, axes.get_ylabel()) == ([axes], "z, km")
    assert len(axes.get_legend().get_texts()) == 3
    with pytest.raises(halo.InputError, match="projection='3d'"):
        halo.plot.orbits(relay, ax=axes, view="3d")


def test_a_moon_centred_origin_is_named_the_moon(relay):
    figure = halo.plot.trajectory(halo.to_j2000(relay, "2027-01-01", 28, center="moon"), frame="j2000", view="xy")
    assert [text.get_text() for text in figure.axes[0].texts if text.get_text()] == ["Moon"]


def test_nothing_overprints(relay, dro, halos):
    sun_earth = halo.find_orbit("halo", point="L2", az_km=400_000, system="sun-earth")
    figures = [halo.plot.orbits(item) for item in (relay, dro, halos, sun_earth)]
    figures += [halo.plot.stability(halos), halo.plot.trajectory(halo.to_j2000(relay, "2027-01-01", 60))]
    assert [overprinted(figure) for figure in figures] == [[]] * len(figures)


@pytest.mark.parametrize("corner", [(1, 1), (1, -1), (-1, 1)])
def test_a_name_at_an_edge_stays_within_its_panel(corner, tmp_path):
    positions = -np.array([*corner, corner[0]]) * np.linspace(4e5, 9e5, 5)[:, None]
    data = halo.Trajectory([f"2027-01-01T00:0{minute}:00" for minute in range(5)], positions, center="jupiter")
    figure = halo.plot.trajectory(data, tmp_path / "edge.svg")
    FigureCanvasAgg(figure).draw()
    names = [(axes.bbox, text.get_window_extent()) for axes in figure.axes for text in axes.texts if text.get_text()]
    assert len(names) >= 3
    assert all(panel.contains(*name.min) and panel.contains(*name.max) for panel, name in names)
