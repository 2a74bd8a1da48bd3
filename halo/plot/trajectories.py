"""Trajectories, in J2000 and in the rotating frame."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halo import checks
from halo.bodies import DAY_S, RADII_KM, titled
from halo.crtbp import equations
from halo.flight_data.segment_gaps import rows_after, segment_gaps
from halo.frames.burns import burn_times
from halo.frames.neighbourhood import system_flown
from halo.frames.pulsating import named_system
from halo.frames.samples import Samples
from halo.mission.fitting.residuals import Comparison, model_text
from halo.numerics.arrays import Array
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system
from halo.plot import pages, views
from halo.plot.canvas import BLUE, VERMILION, displayed, finished, new_figure, panels
from halo.plot.outlines import followed, name_of
from halo.plot.scenes import Curves, Landmark, Rotating, Scene
from halo.plot.views import View
from halo.trajectories.j2000 import from_j2000
from halo.trajectories.trajectory import Trajectory, samples_of, wrap

FrameName = Literal["both", "rotating", "j2000"]

# More than these could not be told apart on the page.
_MOST_DOTS = 2000
_COLOR_STEPS = 250
_LONG = 9.0  # a path so many times as long as its extent winds about three times, and is coloured by time
_SOURCE_POINTS = 3000
_FEW_EPOCHS = 60


def _system_of(samples: Samples, system: Any) -> System:
    """The system that a user names, or else the trajectory's own, or the one in which it flies."""
    return as_system((system_flown(samples) or "earth-moon") if system is None else system)


def _path_curves(points: Array, days: Array, breaks: tuple[int, ...]) -> Curves:
    """A line for each run of points between some breaks, or many for a path that is coloured by time."""
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    if length <= _LONG * np.ptp(points, axis=0).max():
        return Curves(np.split(points, breaks), "trajectory", BLUE, 1.0, arrow=True)
    starts = np.array(breaks, dtype=int)
    cuts = np.union1d(np.linspace(0, len(points) - 1, _COLOR_STEPS).astype(int), [starts - 1, starts])
    pieces = [(first, last) for first, last in pairwise(cuts) if last not in breaks] or [(0, 0)]
    return Curves(
        [points[first : last + 1] for first, last in pieces],
        label="trajectory",
        width=0.6,
        values=days[[first for first, _ in pieces]],
    )


def _scene(line: Samples, dots: Samples | None, system: System | None) -> Scene:
    """In a system's rotating frame, or with None in J2000."""
    if system is None:
        body = Landmark(displayed(titled(line.center).removeprefix("the ")), np.zeros(3), RADII_KM.get(line.center))
        scene = Scene(f"J2000, from {titled(line.center)}", "km", [body])
    else:
        frame = Rotating(named_system(system))
        scene = frame.scene()

    def drawn(samples: Samples) -> Array:
        return samples.states[:, :3] if system is None else frame(from_j2000(wrap(samples), system=system).states)

    points = drawn(line)
    curves = _path_curves(points, (line.instants.seconds - line.instants.seconds[0]) / DAY_S, line.breaks)
    scene.curves.append(curves if dots is None else replace(curves, label="model"))
    if lone := [points[rows] for rows in line.segments() if rows.stop - rows.start == 1]:
        scene.curves.append(Curves(lone, None, BLUE, style="dots"))
    scene.scale_label = f"days from {line.instants.text().partition('T')[0]}"
    if system is not None and line.source is not None and line.source.system.mu == system.mu:
        states = line.source.states(np.linspace(0, line.source.period, _SOURCE_POINTS))
        source = frame(equations.barycentric(system.mu, states))
        scene.curves.append(Curves([source], "its orbit in the three-body problem", VERMILION, 1.3, style="dashed"))
    if line.burns:
        seconds = burn_times(line.burns, line.instants.origin).clip(*line.instants.seconds[[0, -1]])
        whole = replace(line, breaks=())  # a file may list a burn within a gap
        there = replace(whole, instants=line.instants.at(seconds), states=whole.evaluate(seconds))
        scene.curves.append(Curves([drawn(there)], "burn", "black", style="dots"))
    if dots is not None:
        scene.curves.append(Curves([drawn(dots)], "data", VERMILION, style="dots"))
    return scene


def _rows(figure: Figure, grid: Any, scenes: list[Scene], planes: tuple[str, ...]) -> None:
    """Each scene in a row of panels."""
    for row, scene in enumerate(scenes):
        shown = [
            (figure.add_subplot(grid[row, i], projection="3d" if plane == "3d" else None), plane)
            for i, plane in enumerate(planes)
        ]
        views.draw(scene, shown)
        shown[len(shown) // 2][0].set_title(scene.caption, fontsize=10)
    views.add_legend(figure, shown[0][0], own_figure=True)


def trajectory(
    trajectory: Trajectory,
    path: checks.PathLike | None = None,
    *,
    system: System | SystemName | None = None,
    frame: FrameName = "both",
    ax: Axes | None = None,
    view: View = "auto",
) -> Figure:
    """A trajectory in J2000, and in a rotating frame at its mean scale, all in km.

    A long one is coloured by time, and one from `to_ephemeris_model` is drawn over its orbit.

    Parameters
    ----------
    trajectory : Trajectory
        What to draw.
    path : path, optional
        As for `orbits`.
    system : System or str, optional
        Whose rotating frame. The default is the trajectory's own, or else the one in which it flies, such as
        "sun-earth" about that system's L2. Where that is unclear, it is "earth-moon".
    frame : {"both", "rotating", "j2000"}, default "both"
        On `ax`, and in an .html page, "both" means the rotating frame.
    ax : matplotlib.axes.Axes, optional
        As for `orbits`.
    view : {"auto", "all", "3d", "xy", "xz", "yz"}, default "auto"
        As for `orbits`. With both frames, "auto" is the three projections.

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
    name = checks.choice("frame", frame, get_args(FrameName))
    samples = samples_of(trajectory)
    rotating = None if name == "j2000" and system is None else _system_of(samples, system)
    line = followed(trajectory)
    title = f"{name_of(trajectory)}, {line.span()}"
    if name != "both" or ax is not None or pages.is_page(path):
        return views.shown(_scene(line, None, None if name == "j2000" else rotating), title, path, ax, view)
    chosen = views.checked_view(view)
    planes = {"auto": views.PLANES, "all": ("3d", *views.PLANES)}.get(chosen, (chosen,))
    figure = new_figure(path, title, (2.5 + 3.7 * len(planes), 8.8))
    _rows(figure, figure.add_gridspec(2, len(planes)), [_scene(line, None, item) for item in (None, rotating)], planes)
    return finished(figure, path)


def comparison(
    comparison: Comparison,
    path: checks.PathLike | None = None,
    *,
    system: System | SystemName | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Model and data in J2000 and in the rotating frame, and the error over time, all in km.

    Parameters
    ----------
    comparison : Comparison
        As `compare` or a fit gives it.
    path : path, optional
        As for `orbits`. A page shows the rotating frame.
    system : System or str, optional
        Whose rotating frame, for a fit in the ephemeris model. An orbit has its own.
    ax : matplotlib.axes.Axes, optional
        Draw the error alone on these.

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
    against = displayed(f"against {model_text(result).partition(' under ')[0]}").removeprefix("Against")
    title = f"{data.name} against{against}: rms {result.rms_km:,.{1 if result.rms_km >= 1 else 4}f} km"
    if ax is None:
        line = followed(result.trajectory)
        rotating = result.orbit.system if result.orbit else _system_of(model if model.system else data, system)
        scenes = [_scene(line.with_own_burns(), data.thinned(_MOST_DOTS), item) for item in (None, rotating)]
        if pages.is_page(path):
            return views.shown(scenes[1], title, path, None, "auto")
        figure = new_figure(path, title, (13, 10.5))
        grid = figure.add_gridspec(3, 3, height_ratios=(1, 1, 0.45))
        _rows(figure, grid, scenes, views.PLANES)
        axes = figure.add_subplot(grid[2, :])
    else:
        figure, (axes,) = panels(ax, path, title, (0, 0))
    breaks = sorted({row for each in (model, data) for row in rows_after(segment_gaps(each), each.instants.seconds)})
    days, errors = (np.insert(each, breaks, np.nan) for each in (result.data.elapsed_days, result.errors_km))
    axes.plot(days, errors, "o-" if len(result.data) < _FEW_EPOCHS else "-", color=VERMILION)
    axes.set(xlabel=f"days from {data.instants.text()}", ylabel="error, km", ylim=(0, None))
    return finished(figure, path)
