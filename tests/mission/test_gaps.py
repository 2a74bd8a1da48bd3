"""Events and plots of a trajectory with gaps between its segments."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.time import Time, TimeDelta

import halo
from halo.trajectories.trajectory import samples_of, wrap

pytestmark = pytest.mark.filterwarnings("error::halo.HaloWarning")

EPOCH = Time("2027-01-01", scale="tdb")
SEARCHES = (
    halo.apsides,
    halo.eclipses,
    lambda flight: halo.visibility(flight, "moon", latitude_deg=0, longitude_deg=0),
    lambda flight: halo.sun_earth_vehicle_angle(flight, below_deg=5),
)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def low():
    return halo.propagate([1837.0, 0, 0, 0, 1.62, 0.3], EPOCH, 0.15, center="moon", step_s=60)


def in_segments(flight, *spans, model=False):
    parts = [np.linspace(first, last, 2 + int((last - first) / 60)) for first, last in spans]
    rows = samples_of(flight.at(EPOCH + TimeDelta(np.concatenate(parts), format="sec")))
    breaks = tuple(np.cumsum([len(part) for part in parts])[:-1].tolist())
    return wrap(replace(rows, breaks=breaks, model=rows.model if model else None))


@pytest.mark.parametrize("model", [False, True])
def test_each_search_warns(low, model):
    data = in_segments(low, (0, 3000), (3600, 6000), (6000, 7000), (8800, 12_000), model=model)
    for search in SEARCHES:
        with pytest.warns(halo.HaloWarning, match=r"2 gaps.* 30 minutes, from 2027-01-01T01:56:40"):
            search(data)


def test_the_command_warns_once(low, command):
    halo.write_trajectory(in_segments(low, (0, 3000), (3600, 6000)), "gaps.oem")
    assert command("events gaps.oem").err.count("a gap between its segments, of 10 minutes") == 1


def test_a_brief_gap_hides_nothing(low):
    apsides, eclipses = (halo.apsides(low)["epoch"] - EPOCH).sec, halo.eclipses(low)
    umbra = next(event for event in eclipses if event.kind == "umbra")
    first, second = sorted([apsides[1], (umbra.start - EPOCH).sec + 100])
    data = in_segments(low, (0, first - 0.4), (first + 0.4, second - 0.4), (second + 0.4, 12_960))
    assert (halo.apsides(data)["epoch"] - EPOCH).sec == pytest.approx(apsides, abs=0.5)
    durations = [event.duration_s for event in halo.eclipses(data)]
    assert durations == pytest.approx([event.duration_s for event in eclipses], abs=0.1)


def lines_of(axes):
    return axes.collections[0].get_segments()


def test_a_jump_that_the_model_spans_is_no_gap(low):
    samples = samples_of(in_segments(low, (0, 3000), (3600, 6000), model=True))
    fitted = wrap(replace(samples, unlisted_jumps=(samples.instants.seconds[0] + 3300,)))
    assert len(halo.apsides(fitted)) == len(halo.apsides(in_segments(low, (0, 6000))))
    assert len(lines_of(halo.plot.trajectory(fitted, frame="j2000", view="xy").axes[0])) == 1


@pytest.mark.parametrize("model", [False, True])
def test_no_line_crosses_a_gap(low, model):
    data = in_segments(low, (0, 2000), (2000, 3000), (5000, 6000), model=model)
    compared = halo.plot.comparison(halo.compare(data, data))
    for figure in (halo.plot.trajectory(data), halo.plot.orbits(data, view="xy"), compared):
        lines = lines_of(figure.axes[0])
        assert len(lines) == 2 and max(np.linalg.norm(np.diff(line, axis=0), axis=1).max() for line in lines) < 200
    assert np.isnan(compared.axes[-1].lines[0].get_ydata()).sum() == 1


def test_no_coloured_line_crosses_a_gap():
    flight = halo.propagate([1837.0, 0, 0, 0, 1.62, 0.3], EPOCH, 0.5, center="moon")
    lines = lines_of(halo.plot.trajectory(in_segments(flight, (0, 20_000), (23_000, 43_000))).axes[0])
    assert len(lines) > 100 and max(np.linalg.norm(np.diff(line, axis=0), axis=1).max() for line in lines) < 200
