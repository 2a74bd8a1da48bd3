"""Data that name no system are drawn in the one where they fly, and converted in Earth-Moon."""

import numpy as np
import pytest

import halo


@pytest.fixture(scope="module")
def webb():
    return halo.find_orbit("halo", point="L2", system="sun-earth", branch="north", az_km=400_000)


def bare(orbit, center="earth"):
    placed = halo.to_j2000(orbit, "2022-01-01", step_s=orbit.period_days * 864, center=center)
    return halo.Trajectory(placed.epochs, placed.positions_km, placed.velocities_km_s, center=center)


def drawn_x_km(axes):
    return np.vstack(axes.collections[0].get_segments())[:, 0]


@pytest.mark.parametrize("center", ["earth", "sun"])
def test_from_j2000_infers_nothing(webb, relay, center):
    assert halo.from_j2000(bare(webb, center)) == halo.from_j2000(bare(webb, center), system="earth-moon")
    for orbit, options in ((webb, {"system": "sun-earth"}), (relay, {})):
        times, states = halo.from_j2000(bare(orbit, center), **options)
        assert states == pytest.approx(orbit(times), abs=1e-8)


def test_plots(webb):
    data = bare(webb)
    for plot, options in ((halo.plot.trajectory, {"frame": "rotating"}), (halo.plot.orbits, {})):
        x = drawn_x_km(plot(data, view="xy", **options).axes[0])
        assert x.min() > 1.1e6 and x.max() < 1.7e6
    figure = halo.plot.trajectory(data, view="xy", frame="rotating", system="earth-moon")
    assert drawn_x_km(figure.axes[0]).min() < -1e6


def test_the_command(webb, command, monkeypatch):
    flight = halo.propagate(np.append(bare(webb).positions_km[0], bare(webb).velocities_km_s[0]), "2022-01-01", 30)
    halo.write_trajectory(halo.Trajectory(flight.epochs[::36], flight.positions_km[::36]), "flight.csv")
    figures, plot = [], halo.plot.comparison
    monkeypatch.setattr(halo.plot, "comparison", lambda *given, **options: figures.append(plot(*given, **options)))
    assert command("compare flight.csv --model ephemeris --plot flight.png").status == 0
    x = drawn_x_km(figures[0].axes[3])
    assert x.min() > 1.1e6 and x.max() < 1.7e6
