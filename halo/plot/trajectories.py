"""Trajectories, in J2000 and in the rotating frame."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from halo import checks
from halo.bodies import RADII_KM
from halo.frames.j2000 import from_j2000, system_of
from halo.frames.pulsating import named_system
from halo.frames.trajectory import Trajectory, samples_of, wrap
from halo.mission.residuals import Comparison, model_text
from halo.orbits.presets import SystemName
from halo.orbits.system import System
from halo.plot.canvas import PLANES, Landmark, Rotating, Space, finished, new_figure

# More than these could not be told apart on the page.
_MOST_POINTS = 60_000
_MOST_DOTS = 2000
_MOST_SEGMENTS = 40
_POINTS_PER_SEGMENT = _MOST_POINTS // _MOST_SEGMENTS


def _both_frames(figure: Figure, grid: Any, line: Trajectory, dots: Trajectory | None, system: System) -> None:
    frame = Rotating(named_system(system))
    center = line.center
    body: list[Landmark] = [(center.title(), np.zeros(3), RADII_KM.get(center))]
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
    trajectory: Trajectory, path: checks.PathLike | None = None, *, system: System | SystemName | None = None
) -> Figure:
    """A trajectory's three projections in J2000, and in a rotating frame at its mean scale, all in km.

    Parameters
    ----------
    trajectory : Trajectory
    system : System or str, optional
        Whose rotating frame. The default is the trajectory's own, or else "earth-moon".
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is nothing of this kind to draw, or the file cannot be written.

    Examples
    --------
    >>> placed = halo.to_j2000(halo.find_orbit("dro", period_days=14), "2026-01-01")
    >>> len(halo.plot.trajectory(placed, "dro.png").axes)
    6
    """
    thin = wrap(samples_of(trajectory).thinned(_MOST_POINTS))
    figure = new_figure(path, f"{thin.name}, {samples_of(thin).span()}", (13, 8.5))
    _both_frames(figure, figure.add_gridspec(2, 3), thin, None, system_of(samples_of(thin), system))
    return finished(figure, path)


def comparison(
    comparison: Comparison, path: checks.PathLike | None = None, *, system: System | SystemName | None = None
) -> Figure:
    """Model and data in J2000 and in the rotating frame, and the error over time, all in km.

    Parameters
    ----------
    comparison : Comparison
    system : System or str, optional
        Whose rotating frame, for a ballistic fit. A periodic orbit has its own.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is nothing of this kind to draw, or the file cannot be written.

    Examples
    --------
    >>> orbit = halo.find_orbit("dro", period_days=14)
    >>> result = halo.compare(orbit, halo.to_j2000(orbit, "2026-01-01", 3, step_s=86_400))
    >>> halo.plot.comparison(result, "errors.png").axes[-1].get_ylabel()
    'error, km'
    """
    result = checks.instance("comparison", comparison, Comparison, "compare or fit_ballistic")
    model = samples_of(result.trajectory)
    data = samples_of(result.data)
    pieces = (model.instants.seconds[rows] for rows in model.segments()[:_MOST_SEGMENTS])
    seconds = np.concatenate([np.linspace(times[0], times[-1], _POINTS_PER_SEGMENT) for times in pieces])
    dense = replace(model, instants=model.instants.at(seconds), states=model.evaluate(seconds), breaks=())
    against = model_text(result).partition(" under ")[0]
    figure = new_figure(path, f"{data.name} against {against}: rms {result.rms_km:,.1f} km", (13, 10.5))
    grid = figure.add_gridspec(3, 3, height_ratios=(1, 1, 0.45))
    _both_frames(
        figure,
        grid,
        wrap(dense),
        wrap(data.thinned(_MOST_DOTS)),
        result.orbit.system if result.orbit else system_of(model if model.system else data, system),
    )
    figure.axes[0].legend(loc="upper left", fontsize=8)
    axes = figure.add_subplot(grid[2, :])
    axes.plot(result.data.elapsed_days, result.errors_km, "o-" if len(result.data) < 60 else "-", color="tab:orange")
    axes.set(xlabel=f"days from {data.instants.text()}", ylabel="error, km", ylim=(0, None))
    return finished(figure, path)
