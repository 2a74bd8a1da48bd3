"""Orbits and manifolds in the rotating frame."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from halo import checks
from halo.crtbp import equations
from halo.errors import InputError
from halo.numerics.arrays import Array, evenly_chosen
from halo.orbits.identity import identity_of
from halo.orbits.manifolds import Manifold
from halo.orbits.motion import checked_recurrent
from halo.orbits.orbit import STATE, Orbit, series_of
from halo.orbits.stops import Section
from halo.orbits.system import System, label
from halo.orbits.tori.torus import Torus, torus_series_of
from halo.plot.canvas import Rotating, Space, finished, four_views, new_figure

# More curves than these would merge into a surface.
_MOST_ORBITS = 60
_MOST_TORI = 4
_TORUS_TURNS = (40, 120)  # the fewest and the most that are drawn; between them, one turn of the second angle
_MOST_TRAJECTORIES = 200
_COLORS = {"unstable": "tab:red", "stable": "tab:green"}


def listed(items: Any, name: str) -> Sequence[Any]:
    """One thing or several, as a sequence that is not empty."""
    found = items if isinstance(items, Sequence) else list(items) if isinstance(items, Iterable) else [items]
    if not len(found):
        raise InputError(f"There are no {name} to draw; widen the selection.")
    return found


def _system(orbits: Iterable[Orbit | Torus]) -> System:
    systems = {checked_recurrent(orbit, "each orbit").system for orbit in orbits}
    if len(systems) > 1:
        raise InputError("Orbits of different systems cannot share a plot; choose one system.")
    return systems.pop()


def outline(orbit: Orbit | Torus) -> Array:
    """Barycentric states around an orbit, even in its series' angle, and so close together at a close pass.

    On a torus they follow one trajectory, for long enough to show its shape.
    """
    if isinstance(orbit, Torus):
        series = torus_series_of(orbit)
        turns = int(np.clip(1 / abs(orbit.rotation_number), *_TORUS_TURNS))
        angles = np.linspace(0, 2 * np.pi * turns, turns * (100 + 4 * np.abs(series.harmonics[:, 0]).max()))
        return equations.barycentric(series.mu, series.at_angles(angles, orbit.rotation_number * angles))
    states = series_of(orbit).at_angles(np.linspace(0, 2 * np.pi, 200 + 4 * orbit.harmonics))[0]
    return equations.barycentric(orbit.system.mu, states)


def orbits(orbits: Orbit | Torus | Iterable[Orbit | Torus], path: checks.PathLike | None = None) -> Figure:
    """Orbits in the rotating frame, in three dimensions and three projections; in km if the system has units.

    Parameters
    ----------
    orbits : Orbit or Torus, or any collection of them in one system
        Of many, 60 are drawn, coloured by Jacobi constant.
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
    >>> figure = halo.plot.orbits(halo.find_orbit("halo", point="L2", az_km=13_000), "halo.png")
    >>> len(figure.axes)
    4
    """
    everything = listed(orbits, "orbits")
    tori = isinstance(everything[0], Torus)
    drawn = [everything[int(i)] for i in evenly_chosen(len(everything), _MOST_TORI if tori else _MOST_ORBITS)]
    frame = Rotating(_system(drawn))
    titles = {identity_of(orbit).title("orbit" if len(drawn) == 1 else "orbits") for orbit in drawn}
    title = titles.pop() if len(titles) == 1 else f"Periodic orbits, {label(drawn[0].system)}"
    figure = new_figure(path, f"{title} ({frame.caption})", (10.5, 9))
    curves = [frame(outline(orbit)) for orbit in drawn]
    space = Space(four_views(figure), curves, frame.landmarks, frame.unit)
    if len(drawn) == 1:
        space.draw(curves, "tab:blue", 0.5 if tori else 1.6)
    else:
        energies = np.array([orbit.jacobi for orbit in drawn])
        scale = ScalarMappable(Normalize(energies.min(), energies.max()), "viridis")
        space.draw(curves, scale.to_rgba(energies), 0.4 if tori else 0.9)
        figure.colorbar(scale, ax=figure.axes, label="Jacobi constant", shrink=0.6)
    space.arrow(curves[len(curves) // 2], "tab:blue" if len(drawn) == 1 else "black")
    return finished(figure, path)


def manifold(manifolds: Manifold | Iterable[Manifold], path: checks.PathLike | None = None) -> Figure:
    """Manifolds, unstable in red and stable in green, with their orbits; in km if the system has units.

    Parameters
    ----------
    manifolds : Manifold or several
        About 200 trajectories of each are drawn.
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
    >>> tube = halo.manifold(halo.find_orbit("lyapunov", point="L1", jacobi=3.17), count=6)
    >>> len(halo.plot.manifold(tube, "tube.png").axes)
    4
    """
    tubes = [
        checks.instance("each manifold", tube, Manifold, "halo.manifold") for tube in listed(manifolds, "manifolds")
    ]
    frame = Rotating(_system(tube.orbit for tube in tubes))
    figure = new_figure(
        path, f"Manifolds of the {identity_of(tubes[0].orbit).title('orbit')} ({frame.caption})", (10.5, 9)
    )
    strides = [len(tube) // _MOST_TRAJECTORIES | 1 for tube in tubes]  # odd, since the two sides alternate
    curves = [list(frame(tube.states[::stride])) for tube, stride in zip(tubes, strides, strict=True)]
    space = Space(four_views(figure), [curve for group in curves for curve in group], frame.landmarks, frame.unit)
    for i, (tube, group) in enumerate(zip(tubes, curves, strict=True)):
        space.draw(group, _COLORS[tube.kind], 0.3, None if any(t.kind == tube.kind for t in tubes[:i]) else tube.kind)
    space.draw(
        [frame(outline(tube.orbit)) for tube in tubes], "black", 0.3 if isinstance(tubes[0].orbit, Torus) else 1.5
    )
    space.arrow(frame(outline(tubes[0].orbit)), "black")
    figure.axes[1].legend(loc="upper left")
    return finished(figure, path)


def section(sections: Section | Iterable[Section], path: checks.PathLike | None = None) -> Figure:
    """Poincaré sections: each coordinate that varies on the plane against its velocity, all non-dimensional.

    Parameters
    ----------
    sections : Section, or several on one plane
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
    >>> tube = halo.manifold(halo.find_orbit("lyapunov", point="L1", jacobi=3.17), count=6)
    >>> halo.plot.section(tube.section(x=0.9), "section.png").axes[0].get_ylabel()
    'vy'
    """
    cuts = [checks.instance("each section", cut, Section, "Manifold.section") for cut in listed(sections, "sections")]
    if len({(cut.plane, cut.value) for cut in cuts}) > 1:
        raise InputError("Sections on different planes cannot share a plot; choose one plane.")
    free = [i for i in range(3) if STATE[i] != cuts[0].plane]
    free = [i for i in free if any(np.abs(cut.states[:, i]).max(initial=0) > 1e-12 for cut in cuts)] or free[:1]
    figure = new_figure(path, f"Poincaré section at {cuts[0].plane} = {cuts[0].value:.6g}", (5.5 * len(free), 5))
    for axes, i in zip(figure.subplots(1, len(free), squeeze=False)[0], free, strict=True):
        for cut in cuts:
            kind = "stable" if (cut.times < 0).any() else "unstable"
            axes.plot(cut.states[:, i], cut.states[:, i + 3], ".", markersize=3, color=_COLORS[kind], label=kind)
        axes.set(xlabel=STATE[i], ylabel=STATE[i + 3])
    figure.axes[0].legend()
    return finished(figure, path)
