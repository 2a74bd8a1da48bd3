"""Poincaré sections and maps."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halo import checks
from halo.errors import InputError
from halo.orbits.arcs.stops import Section, kind_of
from halo.orbits.orbit import STATE
from halo.plot.canvas import COLORS, finished, panels
from halo.plot.outlines import listed
from halo.plot.shapes import MANIFOLD_COLORS

_IN_PLANE = 1e-12  # a coordinate that stays below this does not vary
_MANY_POINTS = 3000  # from here on they are drawn smaller


def section(
    sections: Section | Iterable[Section], path: checks.PathLike | None = None, *, ax: Axes | None = None
) -> Figure:
    """Poincaré sections or maps: each coordinate that varies on the plane against its velocity, all non-dimensional.

    Parameters
    ----------
    sections : Section, or several on one plane
        A manifold's has its colour. In a map, the trajectories take the colours by turns.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.
    ax : matplotlib.axes.Axes, optional
        Draw the first coordinate on these.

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
    cuts = [checks.instance("each section", cut, Section, "poincare_map") for cut in listed(sections, "sections")]
    if len({(cut.plane, cut.value) for cut in cuts}) > 1:
        raise InputError("Sections on different planes cannot share a plot; choose one plane.")
    free = [i for i in range(3) if STATE[i] != cuts[0].plane]
    free = [i for i in free if any(np.abs(cut.states[:, i]).max(initial=0) > _IN_PLANE for cut in cuts)] or free[:1]
    title = f"Poincaré section at {cuts[0].plane} = {cuts[0].value:.6g}"
    figure, all_axes = panels(ax, path, title, (6.5 * len(free), 5.5), len(free))
    for axes, i in zip(all_axes, free, strict=False):
        for cut in cuts:
            style = {"markersize": 3 if len(cut.rows) < _MANY_POINTS else 1.2, "markeredgewidth": 0.5}
            kind = kind_of(cut)
            if kind:
                axes.plot(*cut.states[:, [i, i + 3]].T, ".", color=MANIFOLD_COLORS[kind], label=kind, **style)
            for turn, color in enumerate(() if kind else COLORS):
                axes.plot(*cut.states[cut.rows % len(COLORS) == turn][:, [i, i + 3]].T, ".", color=color, **style)
        axes.set(xlabel=STATE[i], ylabel=STATE[i + 3])
        axes.locator_params(nbins=6)
    if any(map(kind_of, cuts)):
        all_axes[0].legend()
    return finished(figure, path)
