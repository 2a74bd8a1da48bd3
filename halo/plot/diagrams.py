"""How orbits change along their families."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halo import checks
from halo.catalog.query import Selection
from halo.errors import InputError
from halo.orbits.families.bifurcation import KINDS
from halo.orbits.family import Family
from halo.orbits.system import label
from halo.orbits.table import Block, blocks_of
from halo.plot.canvas import COLORS, displayed, finished, panels, plain
from halo.plot.outlines import listed

Families = Family | Selection | Iterable[Family]
_MARKERS = dict(zip(KINDS, "vosDPX", strict=True))
_DASHES = ("-", "--", ":", "-.")  # once the colours are used up
_AGAINST = {
    "period_days": "period, days",
    "periapsis_km": "periapsis, km",
    "period": "period",
    "jacobi": "Jacobi constant",
    "az_km": "greatest |z|, km",
}
_MOST_NAMED = 24  # families; a longer legend would not fit beside the plot


def _groups(families: Any) -> list[Family | Selection]:
    groups = [families] if isinstance(families, Family | Selection) else listed(families, "families")
    if not all(isinstance(group, Family | Selection) for group in groups):
        raise InputError("Give a family, several, or a selection from query_catalog.")
    listed([block for group in groups for block in blocks_of(group)], "families")
    return list(groups)


def _lines(
    all_axes: list[Any], groups: list[Family | Selection], curves: Callable[[Block], list[tuple[Any, Any]]]
) -> None:
    """Each family in its colour, with its impacting members marked. `curves` gives a block's (x, y) on each axes."""
    blocks = [block for group in groups for block in blocks_of(group)]
    one_system = len({block.identity.system for block in blocks}) == 1
    for i, block in enumerate(blocks):
        name = plain(displayed(block.identity.name() if one_system else block.identity.title()))
        style = {"color": COLORS[i % len(COLORS)], "linestyle": _DASHES[i // len(COLORS) % len(_DASHES)]}
        for axes, (x, y) in zip(all_axes, curves(block), strict=False):
            axes.plot(x, y, label=name if len(blocks) <= _MOST_NAMED else None, **style)
    impacting = [block for block in blocks if block.columns["impacts"].any()]
    for block in impacting:
        for axes, (x, y) in zip(all_axes, curves(block), strict=False):
            rows = block.columns["impacts"]
            name = "passes inside a body" if block is impacting[0] else ""
            axes.plot(x[rows], y[rows], "x", color="black", markersize=4, markeredgewidth=0.6, zorder=3, label=name)


def _title(subject: str, groups: list[Family | Selection]) -> str:
    systems = {block.identity.system for group in groups for block in blocks_of(group)}
    return f"{subject}, {displayed(label(systems.pop()))}" if len(systems) == 1 else subject


def _marks(axes: Any, groups: list[Family | Selection], x: str, y: str) -> None:
    for kind, marker in _MARKERS.items():
        found = [item.orbit for group in groups for item in group.bifurcations if item.kind == kind]
        if found:
            places = [[getattr(orbit, name) for orbit in found] for name in (x, y)]
            axes.plot(*places, marker, color="black", markerfacecolor="white", markersize=5, label=kind)


def _with_legend(figure: Figure, all_axes: list[Any], own_figure: bool, path: checks.PathLike | None) -> Figure:
    handles, names = all_axes[0].get_legend_handles_labels()
    if handles and own_figure:
        figure.legend(handles, names, loc="outside right center", fontsize=8)
    elif handles:
        all_axes[0].legend(fontsize=8)
    for axes in all_axes:
        axes.grid(alpha=0.3)
    return finished(figure, path)


def bifurcations(families: Families, path: checks.PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """A bifurcation diagram: the non-dimensional period against the Jacobi constant, with each bifurcation marked.

    Parameters
    ----------
    families : Family, Selection or several families
        What to draw.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.
    ax : matplotlib.axes.Axes, optional
        Draw the first panel on these.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is nothing of this kind to draw, or the file cannot be written.

    Examples
    --------
    >>> figure = halo.plot.bifurcations(halo.continue_family("lyapunov", point="L1", members=20), "diagram.png")
    >>> figure.axes[0].get_xlabel()
    'Jacobi constant'
    """
    groups = _groups(families)
    figure, (axes,) = panels(ax, path, _title("Bifurcation diagram", groups), (10, 6.5))
    _lines([axes], groups, lambda block: [(block.columns["jacobi"], block.columns["period"])])
    _marks(axes, groups, "jacobi", "period")
    axes.set(xlabel="Jacobi constant", ylabel="period")
    return _with_legend(figure, [axes], ax is None, path)


def stability(
    families: Families, path: checks.PathLike | None = None, *, against: str | None = None, ax: Axes | None = None
) -> Figure:
    """The stability index along families, with their bifurcations and any members that pass inside a body.

    Parameters
    ----------
    families : Family, Selection or several families
        What to draw.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.
    against : {"period_days", "periapsis_km", "period", "jacobi", "az_km"}, optional
        The default is a panel for each of the first two that the system has units for.
    ax : matplotlib.axes.Axes, optional
        Draw the first panel on these.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is nothing of this kind to draw, or the file cannot be written.

    Examples
    --------
    >>> figure = halo.plot.stability(halo.continue_family("halo", point="L2", members=20), "stability.png")
    >>> figure.axes[0].get_ylabel()
    'stability index'
    """
    groups = _groups(families)
    known = [name for name in _AGAINST if all(name in block.columns for group in groups for block in blocks_of(group))]
    names = known[:2] if against is None else [checks.choice("against", against, known)]
    figure, all_axes = panels(
        ax, path, _title("Stability", groups), (3 + 4.5 * len(names), 4.5), len(names), sharey=True
    )
    _lines(all_axes, groups, lambda block: [(block.columns[name], block.columns["stability_index"]) for name in names])
    for name, axes in zip(names, all_axes, strict=False):
        _marks(axes, groups, name, "stability_index")
        axes.set(xlabel=_AGAINST[name], yscale="log")
        axes.locator_params("x", nbins=6)
    all_axes[0].set(ylabel="stability index", ylim=(0.9, max(2.0, all_axes[0].get_ylim()[1])))
    return _with_legend(figure, all_axes, ax is None, path)


def amplitudes(
    families: Families,
    path: checks.PathLike | None = None,
    *,
    omegas: tuple[float, float] = (1.0, 3.5),
    ax: Axes | None = None,
) -> Figure:
    """The non-dimensional amplitudes in x, y and z against the frequency ω = 2π/period.

    Parameters
    ----------
    families : Family, Selection or several families
        What to draw.
    path : path, optional
        A .png, .svg, .pdf or .jpg file to write. Without it, the figure belongs to pyplot.
    omegas : (float, float), default (1.0, 3.5)
        The range of ω that is shown.
    ax : matplotlib.axes.Axes, optional
        Draw the first panel on these.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is nothing of this kind to draw, or the file cannot be written.

    Examples
    --------
    >>> figure = halo.plot.amplitudes(halo.continue_family("halo", point="L2", members=20), "amplitudes.png")
    >>> len(figure.axes)
    3
    """
    ends = checks.array("omegas", omegas)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError("omegas must be a range (low, high).")
    groups = _groups(families)
    figure, all_axes = panels(ax, path, _title("Amplitude and frequency", groups), (12, 4.2), 3)
    by_name = dict(zip(("ax", "ay", "az"), all_axes, strict=False))

    def curves(block: Block) -> list[tuple[Any, Any]]:
        omega = 2 * np.pi / block.columns["period"]
        near = np.convolve((omega >= ends[0]) & (omega <= ends[1]), np.ones(3))[1:-1] > 0
        return [(np.where(near, omega, np.nan), np.where(near, block.columns[name], np.nan)) for name in by_name]

    _lines(all_axes, groups, curves)
    for name, axes in by_name.items():
        axes.set(xlabel="ω", ylabel=f"amplitude in {name[1]}", xlim=tuple(ends))
    return _with_legend(figure, all_axes, ax is None, path)
