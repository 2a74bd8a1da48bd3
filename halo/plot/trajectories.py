"""Trajectories, in J2000 and in the rotating frame."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from halo import checks
from halo.frames.jpl_ephemeris import RADIUS_KM
from halo.frames.pulsating import from_j2000
from halo.frames.trajectory import Trajectory, samples_of, wrap
from halo.mission.residuals import Comparison
from halo.orbits.system import System, get_system
from halo.plot.canvas import PLANES, Landmark, Rotating, Space, finished, new_figure

_MOST_POINTS = 60_000


def _both_frames(figure: Figure, grid: Any, line: Trajectory, dots: Trajectory | None, system: System) -> None:
    frame = Rotating(system)
    center = line.center
    body: list[Landmark] = [(center.title(), np.zeros(3), RADIUS_KM.get(center))]
    shown = [line] if dots is None else [line, dots]
    rows = (
        ([item.positions_km for item in shown], body, f"J2000, from the {center}"),
        ([frame(from_j2000(item, system=system).states) for item in shown], frame.landmarks, frame.caption),
    )
    for row, (curves, landmarks, caption) in enumerate(rows):
        views = [(figure.add_subplot(grid[row, i]), plane) for i, plane in enumerate(PLANES)]
        space = Space(views, curves, landmarks, "km")
        space.draw(curves[:1], "tab:blue", 1.0, "model")
        space.arrow(curves[0], "tab:blue")
        if dots is not None:
            space.dots(curves[1], "tab:orange", "data")
        views[1][0].set_title(caption, fontsize=10)


def trajectory(
    trajectory: Trajectory, path: checks.PathLike | None = None, *, system: System | str = "earth-moon"
) -> Figure:
    """A trajectory's three projections in J2000, and in a system's rotating frame at its mean scale."""
    thin = wrap(samples_of(trajectory).thinned(_MOST_POINTS))
    figure = new_figure(path, f"{thin.name}, {thin._samples.span()}", (13, 8.5))
    _both_frames(figure, figure.add_gridspec(2, 3), thin, None, get_system(system))
    return finished(figure, path)


def comparison(
    comparison: Comparison, path: checks.PathLike | None = None, *, system: System | str = "earth-moon"
) -> Figure:
    """Model and data in both frames, and the error over time. `system` gives a free flight its rotating frame."""
    result = checks.instance("comparison", comparison, Comparison, "compare or fit_ballistic")
    model = result.trajectory._samples
    data = result.data._samples
    pieces = (model.instants.seconds[rows] for rows in model.segments()[:40])
    seconds = np.concatenate([np.linspace(times[0], times[-1], 1500) for times in pieces])
    dense = replace(model, instants=model.instants.at(seconds), states=model.evaluate(seconds), breaks=())
    against = result.orbit._identity.title("orbit") if result.orbit else "free flight"
    figure = new_figure(path, f"{data.name} against {against}: rms {result.rms_km:,.1f} km", (13, 10.5))
    grid = figure.add_gridspec(3, 3, height_ratios=(1, 1, 0.45))
    _both_frames(
        figure, grid, wrap(dense), wrap(data.thinned(2000)), result.orbit.system if result.orbit else get_system(system)
    )
    figure.axes[0].legend(loc="upper left", fontsize=8)
    axes = figure.add_subplot(grid[2, :])
    axes.plot(result.data.elapsed_days, result.errors_km, "o-" if len(result.data) < 60 else "-", color="tab:orange")
    axes.set(xlabel=f"days from {data.instants.text()}", ylabel="error, km", ylim=(0, None))
    return finished(figure, path)
