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
from halo.numerics.arrays import Array
from halo.orbits.manifolds import Manifold, Section
from halo.orbits.orbit import STATE, Orbit
from halo.orbits.system import System, label
from halo.plot.canvas import Rotating, Space, finished, four_views, new_figure

_MOST_DRAWN = 60
_COLORS = {"unstable": "tab:red", "stable": "tab:green"}


def listed(items: Any, name: str) -> Sequence[Any]:
    """One thing or several, as a sequence that is not empty."""
    found = items if isinstance(items, Sequence) else list(items) if isinstance(items, Iterable) else [items]
    if not len(found):
        raise InputError(f"There are no {name} to draw; widen the selection.")
    return found


def _system(orbits: Iterable[Orbit]) -> System:
    systems = {checks.instance("each orbit", orbit, Orbit, "find_orbit").system for orbit in orbits}
    if len(systems) > 1:
        raise InputError("Orbits of different systems cannot share a plot; choose one system.")
    return systems.pop()


def outline(orbit: Orbit) -> Array:
    """Barycentric states around an orbit, even in its series' angle, and so close together at a close pass."""
    states = orbit._series.at_angles(np.linspace(0, 2 * np.pi, 200 + 4 * orbit.harmonics))[0]
    return equations.barycentric(orbit.system.mu, states)


def orbits(orbits: Orbit | Iterable[Orbit], path: checks.PathLike | None = None) -> Figure:
    """One orbit, or up to 60 of many coloured by Jacobi constant, in three dimensions and three projections."""
    everything = listed(orbits, "orbits")
    drawn = [everything[int(i)] for i in np.unique(np.linspace(0, len(everything) - 1, _MOST_DRAWN).round())]
    frame = Rotating(_system(drawn))
    titles = {orbit._identity.title("orbit" if len(drawn) == 1 else "orbits") for orbit in drawn}
    title = titles.pop() if len(titles) == 1 else f"Periodic orbits, {label(drawn[0].system)}"
    figure = new_figure(path, f"{title} ({frame.caption})", (10.5, 9))
    curves = [frame(outline(orbit)) for orbit in drawn]
    space = Space(four_views(figure), curves, frame.landmarks, frame.unit)
    if len(drawn) == 1:
        space.draw(curves, "tab:blue", 1.6)
    else:
        energies = np.array([orbit.jacobi for orbit in drawn])
        scale = ScalarMappable(Normalize(energies.min(), energies.max()), "viridis")
        space.draw(curves, scale.to_rgba(energies), 0.9)
        figure.colorbar(scale, ax=figure.axes, label="Jacobi constant", shrink=0.6)
    space.arrow(curves[len(curves) // 2], "tab:blue" if len(drawn) == 1 else "black")
    return finished(figure, path)


def manifold(manifolds: Manifold | Iterable[Manifold], path: checks.PathLike | None = None) -> Figure:
    """Tubes, unstable in red and stable in green, with their orbits. Up to 200 trajectories of each are drawn."""
    tubes = [
        checks.instance("each manifold", tube, Manifold, "halo.manifold") for tube in listed(manifolds, "manifolds")
    ]
    frame = Rotating(_system(tube.orbit for tube in tubes))
    figure = new_figure(
        path, f"Manifolds of the {tubes[0].orbit._identity.title('orbit')} ({frame.caption})", (10.5, 9)
    )
    curves = [list(frame(tube.states[:: len(tube) // 200 | 1])) for tube in tubes]
    space = Space(four_views(figure), [curve for group in curves for curve in group], frame.landmarks, frame.unit)
    for i, (tube, group) in enumerate(zip(tubes, curves, strict=True)):
        space.draw(group, _COLORS[tube.kind], 0.3, None if any(t.kind == tube.kind for t in tubes[:i]) else tube.kind)
    space.draw([frame(outline(tube.orbit)) for tube in tubes], "black", 1.5)
    space.arrow(frame(outline(tubes[0].orbit)), "black")
    figure.axes[1].legend(loc="upper left")
    return finished(figure, path)


def section(sections: Section | Iterable[Section], path: checks.PathLike | None = None) -> Figure:
    """Poincaré sections: each coordinate that varies on the plane against its velocity, all non-dimensional."""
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
