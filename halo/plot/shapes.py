"""Orbits, manifolds and zero-velocity curves in the rotating frame."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halo import checks
from halo.crtbp.equations import hill_radius
from halo.errors import InputError
from halo.frames.neighbourhood import system_flown
from halo.numerics.arrays import evenly_chosen
from halo.orbits.arcs.manifolds import Manifold
from halo.orbits.identity import identity_of
from halo.orbits.orbit import Orbit
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system, label
from halo.orbits.tori.torus import Torus
from halo.orbits.transfer import Transfer
from halo.plot import views
from halo.plot.canvas import BLUE, COLORS, VERMILION, displayed, finished, panels
from halo.plot.outlines import Drawable, checked_drawable, listed, name_of, outline, outlines
from halo.plot.scenes import Curves, Rotating, Scene
from halo.plot.views import View
from halo.trajectories.trajectory import Trajectory, samples_of

# More curves than these would merge into a surface.
_MOST_ORBITS = 60
_MOST_TORI = 4
_MOST_TRAJECTORIES = 200
_WIDTHS = {Torus: 0.4, Trajectory: 0.7}  # these wind many times
MANIFOLD_COLORS = {"unstable": VERMILION, "stable": BLUE}
_GRID_POINTS = 600
_WHOLE_SYSTEM = 1.6  # half the side of a view of both bodies
_HILL_RADII = 2.2  # and of one of the smaller body's neighbourhood


def _system(items: Sequence[Drawable]) -> System:
    systems = {item.system for item in items if not isinstance(item, Trajectory)}
    systems = systems or {item.system for item in items if item.system}
    if not systems:  # all are data, which may show where they fly
        systems = {flown for item in items if (flown := system_flown(samples_of(item)))}
    if len(systems) > 1:
        raise InputError("Orbits of different systems cannot share a plot; choose one system.")
    return as_system(systems.pop() if systems else "earth-moon")


def _legend_names(items: Sequence[Drawable]) -> list[str]:
    """Each one's name and, where several share it, what tells it from them."""

    def detail(item: Drawable) -> str:
        has_days = item.system is not None and item.system.time_s is not None
        if isinstance(item, Trajectory):
            return f"from {samples_of(item).instants.text()[:10]}"
        if isinstance(item, Torus):
            return f"rotation number {item.rotation_number:.4f}"
        if isinstance(item, Orbit):
            return f"{item.period_days:.5g} days" if has_days else f"period {item.period:.5g}"
        return f"{item.duration_days:.4g} days" if has_days else f"duration {item.duration:.4g}"

    names = [name_of(item) for item in items]
    return [
        f"{name}, {detail(item)}" if names.count(name) > 1 else name for name, item in zip(names, items, strict=True)
    ]


def _add_named(scene: Scene, frame: Rotating, system: System, items: Sequence[Drawable]) -> None:
    for item, name in zip(items, _legend_names(items), strict=True):
        width = _WIDTHS.get(type(item), 1.6)
        lines = [frame(line) for line in outlines(item, system)]
        scene.curves.append(Curves(lines, name, width=width, arrow=type(item) not in _WIDTHS))
    transfers = [item for item in items if isinstance(item, Transfer)]
    ends = dict.fromkeys(end for item in transfers for end in (item.departure, item.arrival) if isinstance(end, Orbit))
    lines = [frame(outline(end, system)) for end in ends if end not in items]
    if lines:
        scene.curves.append(Curves(lines, "end orbit", "0.3", 1.0, style="dashed"))
    burns = [frame(item(item.burn_times)) for item in transfers if len(item.burn_times)]
    if burns:
        scene.curves.append(Curves(burns, "burn", "black", style="dots"))


def orbits(
    orbits: Drawable | Iterable[Drawable],
    path: checks.PathLike | None = None,
    *,
    ax: Axes | None = None,
    view: View = "auto",
) -> Figure:
    """Orbits, tori, arcs, transfers and trajectories together in the rotating frame; in km if the system has units.

    Parameters
    ----------
    orbits : Orbit, Torus, Arc, Transfer or Trajectory, or any collection of them in one system
        Up to six get a legend. Of more, 60 orbits or 4 tori are drawn, coloured by Jacobi constant.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write, or an .html page with a view that can be turned. Without it, the
        figure belongs to pyplot.
    ax : matplotlib.axes.Axes, optional
        Draw one view on these, over whatever they hold.
    view : {"auto", "all", "3d", "xy", "xz", "yz"}, default "auto"
        "auto" is all four, or "xy" alone for planar orbits and on flat axes.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is nothing of this kind to draw, or the file cannot be written.

    Examples
    --------
    >>> figure = halo.plot.orbits(halo.find_orbit("halo", point="L2", az_km=13_000), "halo.png")
    >>> len(figure.axes)
    4
    """
    everything = listed(orbits, "orbits")
    few = len(everything) <= len(COLORS)
    most = _MOST_TORI if isinstance(everything[0], Torus) and not few else _MOST_ORBITS
    drawn = [checked_drawable(everything[int(i)]) for i in evenly_chosen(len(everything), most)]
    system = _system(drawn)
    frame = Rotating(system)
    scene = frame.scene()
    energies = [item.jacobi for item in drawn if isinstance(item, Orbit | Torus)]
    if few:
        _add_named(scene, frame, system, drawn)
    else:
        parts = [outlines(item, system) for item in drawn]
        lines = [frame(line) for part in parts for line in part]
        values = np.array(energies) if len(energies) == len(drawn) else evenly_chosen(len(everything), most)
        values = values.repeat([len(part) for part in parts])
        scene.curves.append(Curves(lines, width=_WIDTHS.get(type(drawn[0]), 0.9), values=values, arrow=True))
        scene.scale_label = "Jacobi constant" if len(energies) == len(drawn) else "place in the list"
    names = {name_of(item) for item in drawn}
    title = "Orbits" if len(names) > 1 else names.pop() + "s" * (len(drawn) > 1 and len(energies) > 1)
    return views.shown(scene, f"{title}, {displayed(label(system)).replace('Mu =', 'μ =')}", path, ax, view)


def manifold(
    manifolds: Manifold | Iterable[Manifold],
    path: checks.PathLike | None = None,
    *,
    ax: Axes | None = None,
    view: View = "auto",
) -> Figure:
    """Manifolds, unstable in orange and stable in blue, with their orbits; in km if the system has units.

    Parameters
    ----------
    manifolds : Manifold or several
        About 200 trajectories of each are drawn.
    path : path, optional
        As for `orbits`.
    ax : matplotlib.axes.Axes, optional
        As for `orbits`.
    view : {"auto", "all", "3d", "xy", "xz", "yz"}, default "auto"
        As for `orbits`.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is nothing of this kind to draw, or the file cannot be written.

    Examples
    --------
    >>> tube = halo.manifold(halo.find_orbit("lyapunov", point="L1", jacobi=3.17), count=6)
    >>> len(halo.plot.manifold(tube, "tube.png", view="all").axes)
    4
    """
    tubes = [
        checks.instance("each manifold", tube, Manifold, "halo.manifold") for tube in listed(manifolds, "manifolds")
    ]
    system = _system([tube.orbit for tube in tubes])
    frame = Rotating(system)
    scene = frame.scene()
    for i, tube in enumerate(tubes):
        stride = len(tube) // _MOST_TRAJECTORIES | 1  # odd, since the two sides alternate
        name = None if any(other.kind == tube.kind for other in tubes[:i]) else tube.kind
        scene.curves.append(Curves(list(frame(tube.states[::stride])), name, MANIFOLD_COLORS[tube.kind], 0.4))
    width = _WIDTHS.get(type(tubes[0].orbit), 1.5)
    scene.curves.append(
        Curves([frame(outline(tube.orbit, system)) for tube in tubes], None, "black", width, arrow=True)
    )
    return views.shown(
        scene, displayed(f"manifolds of the {identity_of(tubes[0].orbit).title('orbit')}"), path, ax, view
    )


def zero_velocity(
    jacobi: float,
    path: checks.PathLike | None = None,
    *,
    system: System | SystemName = "earth-moon",
    ax: Axes | None = None,
    near_secondary: bool = False,
) -> Figure:
    """The zero-velocity curves in the plane of the bodies, with the forbidden region shaded.

    The axes are those of `orbits`, so either may be drawn over the other.

    Parameters
    ----------
    jacobi : float
        The Jacobi constant.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.
    system : System or str, default "earth-moon"
        The three-body system.
    ax : matplotlib.axes.Axes, optional
        Draw on these, within their limits if they hold something.
    near_secondary : bool, default False
        Show only the smaller body's neighbourhood, with L1 and L2.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If the constant is no number, or the file cannot be written.

    Examples
    --------
    >>> figure = halo.plot.zero_velocity(3.17, "curves.png", near_secondary=True)
    >>> figure = halo.plot.orbits(halo.find_orbit("lyapunov", point="L1", jacobi=3.17), ax=figure.axes[0])
    """
    system = as_system(system)
    level = checks.number("jacobi", jacobi)
    frame = Rotating(system)
    scene = frame.scene()
    title = f"Zero-velocity curves at Jacobi constant {level:.8g}, {displayed(label(system))}\n{scene.caption}"
    figure, (axes,) = panels(ax, path, title, (7.5, 7))
    zoomed = checks.flag("near_secondary", near_secondary)
    if not axes.has_data():
        middle = np.array([0.0 if zoomed else system.mu - 1, 0, 0])
        half = np.array([1, 1, 0]) * (_HILL_RADII * hill_radius(system.mu) if zoomed else _WHOLE_SYSTEM)
        scene.landmarks = [
            mark for mark in scene.landmarks if (np.abs(mark.place / frame.scale - middle) <= half).all()
        ]
        scene.curves.append(Curves([frame.scale * np.array([middle - half, middle + half])], color="none"))
        views.draw(scene, [(axes, "xy")])
    x, y = np.meshgrid(*(np.linspace(low, high, _GRID_POINTS) for low, high in (axes.get_xlim(), axes.get_ylim())))
    at_rest: Any = np.zeros((*x.shape, 6))
    at_rest[..., 0] = x / frame.scale + 1 - system.mu
    at_rest[..., 1] = y / frame.scale
    excess = np.tanh(system.jacobi(at_rest) - level)  # finite at the bodies too
    if excess.min() < 0:
        axes.contourf(x, y, excess, [-2, 0], colors="0.87", zorder=0)
    if excess.min() < 0 < excess.max():
        axes.contour(x, y, excess, [0], colors="0.4", linewidths=0.8, zorder=1)
    return finished(figure, path)
