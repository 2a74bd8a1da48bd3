"""How orbits change along their families."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from halo import checks
from halo.catalog.query import Selection
from halo.errors import InputError
from halo.orbits.bifurcation import KINDS
from halo.orbits.family import Family
from halo.orbits.system import label
from halo.orbits.table import Block, blocks_of
from halo.plot.canvas import finished, new_figure, plain
from halo.plot.shapes import listed

Families = Family | Selection | Iterable[Family]
_MARKERS = dict(zip(KINDS, "vosDPX", strict=True))
_MOST_NAMED = 24  # families; a longer legend would not fit beside the plot


def _groups(families: Any) -> list[Family | Selection]:
    groups = [families] if isinstance(families, Family | Selection) else listed(families, "families")
    if not all(isinstance(group, Family | Selection) for group in groups):
        raise InputError("Give a family, several, or a selection from query_catalog.")
    listed([block for group in groups for block in blocks_of(group)], "families")
    return list(groups)


def _lines(figure: Figure, groups: list[Family | Selection], curves: Any) -> None:
    """Each family in its colour, on each of the axes. `curves` gives a block's (x, y) for each."""
    blocks = [block for group in groups for block in blocks_of(group)]
    one_system = len({block.identity.system for block in blocks}) == 1
    for i, block in enumerate(blocks):
        name = plain(block.identity.name() if one_system else block.identity.title())
        for axes, (x, y) in zip(figure.axes, curves(block), strict=True):
            axes.plot(
                x,
                y,
                color=colormaps["tab20"](2 * i % 20 + i // 10 % 2),
                label=name if len(blocks) <= _MOST_NAMED else None,
            )
    if one_system:
        figure.suptitle(f"{figure.get_suptitle()}, {plain(label(blocks[0].identity.system))}")


def _marks(axes: Any, groups: list[Family | Selection], x: str, y: str) -> None:
    for kind, marker in _MARKERS.items():
        found = [item.orbit for group in groups for item in group.bifurcations if item.kind == kind]
        if found:
            places = [[getattr(orbit, name) for orbit in found] for name in (x, y)]
            axes.plot(*places, marker, color="black", markerfacecolor="white", markersize=5, label=kind)


def _with_legend(figure: Figure, path: checks.PathLike | None) -> Figure:
    handles, names = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, names, loc="outside right center", fontsize=8)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return finished(figure, path)


def bifurcations(families: Families, path: checks.PathLike | None = None) -> Figure:
    """A bifurcation diagram: the non-dimensional period against the Jacobi constant, with each bifurcation marked.

    Parameters
    ----------
    families : Family, Selection or several families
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
    >>> figure = halo.plot.bifurcations(halo.continue_family("lyapunov", point="L1", members=20), "diagram.png")
    >>> figure.axes[0].get_xlabel()
    'Jacobi constant'
    """
    groups = _groups(families)
    figure = new_figure(path, "Bifurcation diagram", (10, 6.5))
    axes = figure.subplots()
    _lines(figure, groups, lambda block: [(block.columns["jacobi"], block.columns["period"])])
    _marks(axes, groups, "jacobi", "period")
    axes.set(xlabel="Jacobi constant", ylabel="period")
    return _with_legend(figure, path)


def stability(families: Families, path: checks.PathLike | None = None) -> Figure:
    """The stability index along families, against the non-dimensional period and the Jacobi constant.

    Parameters
    ----------
    families : Family, Selection or several families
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
    >>> figure = halo.plot.stability(halo.continue_family("halo", point="L2", members=20), "stability.png")
    >>> figure.axes[0].get_ylabel()
    'stability index'
    """
    groups = _groups(families)
    figure = new_figure(path, "Stability", (11, 4.5))
    panels = dict(zip(("period", "jacobi"), figure.subplots(1, 2, sharey=True), strict=True))
    _lines(figure, groups, lambda block: [(block.columns[name], block.columns["stability_index"]) for name in panels])
    for name, axes in panels.items():
        _marks(axes, groups, name, "stability_index")
        axes.set(xlabel="Jacobi constant" if name == "jacobi" else name, yscale="log")
    panels["period"].set(ylabel="stability index", ylim=(0.9, max(2.0, panels["period"].get_ylim()[1])))
    return _with_legend(figure, path)


def amplitudes(
    families: Families, path: checks.PathLike | None = None, *, omegas: tuple[float, float] = (1.0, 3.5)
) -> Figure:
    """The non-dimensional amplitudes in x, y and z against the frequency ω = 2π/period.

    Parameters
    ----------
    families : Family, Selection or several families
    omegas : (float, float)
        The range of ω that is shown.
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
    >>> figure = halo.plot.amplitudes(halo.continue_family("halo", point="L2", members=20), "amplitudes.png")
    >>> len(figure.axes)
    3
    """
    ends = checks.array("omegas", omegas)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError("omegas must be a range (low, high).")
    groups = _groups(families)
    figure = new_figure(path, "Amplitude and frequency", (12, 4.2))
    panels = dict(zip(("ax", "ay", "az"), figure.subplots(1, 3), strict=True))

    def curves(block: Block) -> list[tuple[Any, Any]]:
        omega = 2 * np.pi / block.columns["period"]
        near = np.convolve((omega >= ends[0]) & (omega <= ends[1]), np.ones(3))[1:-1] > 0
        return [(np.where(near, omega, np.nan), np.where(near, block.columns[name], np.nan)) for name in panels]

    _lines(figure, groups, curves)
    for name, axes in panels.items():
        axes.set(xlabel="ω", ylabel=f"amplitude in {name[1]}", xlim=tuple(ends))
    return _with_legend(figure, path)
