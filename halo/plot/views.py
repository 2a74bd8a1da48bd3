"""Drawing a scene with Matplotlib, in three dimensions or in a plane."""

from typing import Any, Literal, get_args

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from halo import checks
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.plot import pages
from halo.plot.canvas import COLORS, SCALE, SUFFIXES, checked_axes, finished, new_figure, plain
from halo.plot.scenes import Curves, Scene

View = Literal["auto", "all", "3d", "xy", "xz", "yz"]
PLANES = ("xy", "xz", "yz")
_THOUSANDS_FROM_KM = {2: 2e5, 3: 2e3}  # by dimensions: beyond, whole km would make the ticks' labels collide
_NAME_ROOM = {2: np.array([0.26, 0.09]), 3: np.full(3, 0.45)}  # of the half side; a name is wider than it is tall
_EDGE_ROOM = np.array([0.45, 0.15])  # likewise: what the longest name needs in the smallest panel
_FEW_DOTS = 60
_CURVES_ID = "halo curves"  # marks what is drawn here, so that more drawn on the same axes takes other colours


def _axes_of(view: str) -> list[int]:
    return [0, 1, 2] if view == "3d" else ["xyz".index(letter) for letter in view]


def _frame(axes: Any, shown: list[int], scene: Scene) -> float:
    """Equal scales that hold the scene, and anything drawn before. Gives half the side."""
    middle, half = scene.cube()
    limits = middle[shown, None] + np.array([-half, half])
    letters = "xyz"[: len(shown)]
    if axes.has_data():
        before = np.array([getattr(axes, f"get_{letter}lim")() for letter in letters])
        limits = np.column_stack([np.minimum(limits, before)[:, 0], np.maximum(limits, before)[:, 1]])
        half = float(np.ptp(limits, axis=1).max() / 2)
        limits = limits.mean(axis=1, keepdims=True) + np.array([-half, half])
    divisor = (
        1000 if scene.unit == "km" and np.abs(limits).max() > _THOUSANDS_FROM_KM[len(shown)] and half > 2000 else 1
    )
    for letter, i, limit in zip(letters, shown, limits, strict=True):
        axis = getattr(axes, f"{letter}axis")
        axis.set_major_locator(MaxNLocator(4, prune="both" if len(shown) == 3 else None))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / divisor:,.8g}".replace("-", "−")))
        axis.set_label_text(f"{'xyz'[i]}, {'1,000 ' * (divisor > 1)}{scene.unit}")
        axes.set(**{f"{letter}lim": limit})
    axes.tick_params(labelsize=8)
    if len(shown) == 3:
        axes.computed_zorder = False  # or the marks hide behind the curves
        axes.set_box_aspect((1, 1, 1), zoom=0.86)
    else:
        axes.set_aspect("equal")
    return half


def _mark(axes: Any, shown: list[int], scene: Scene, half: float) -> None:
    """The landmarks. One that would hide behind an earlier one, as the Earth does seen along x, is left out."""
    named = {text.get_text() for text in axes.texts}
    taken: list[Array] = []
    spots: list[Array] = []  # the lower left corners of their names
    for name, place, radius in scene.near_landmarks():
        seen = place[shown]

        # A name stands above its mark and to the right, unless the panel's edge would cut it there.
        room = half * _NAME_ROOM[len(shown)]
        flipped = np.zeros(len(shown), dtype=bool)
        if len(shown) == 2:
            flipped = seen + half * _EDGE_ROOM > [axes.get_xlim()[1], axes.get_ylim()[1]]
        spot = seen - flipped * (room + 0.06 * half)
        has_room = all((np.abs(spot - other) > room).any() for other in spots)
        if name in named or any(np.allclose(seen, other, atol=1e-3 * half) for other in taken):
            taken += [seen] * (name in named)
            spots += [spot] * (name in named)
            continue
        axes.plot(
            *seen[:, None],
            "+" if radius is None else "o",
            color="0.25",
            markersize=6 if radius is None else 4,
            zorder=5,
        )
        if radius and len(shown) == 2:  # behind the curves, or it would hide a low orbit
            axes.add_patch(Circle((seen[0], seen[1]), radius, color="0.7", zorder=1.5))
        if has_room:
            taken.append(seen)
            spots.append(spot)
            outline = [withStroke(linewidth=2.5, foreground="white")]
            sides = {"ha": "right" if flipped[0] else "left", "va": "top" if flipped[1] else "baseline"}
            anchor = seen + np.where(flipped, -0.03, 0.03) * half
            axes.text(*anchor, name, fontsize=9, zorder=6, path_effects=outline, clip_on=True, **sides)


def _arrow(axes: Any, shown: list[int], line: Array, color: Any, half: float) -> None:
    """The direction of travel, where this view shows it best."""
    steps = np.diff(line[:, shown], axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    if not lengths.any():
        return
    i = int(np.argmax(lengths))
    heading = steps[i] / lengths[i] * half
    if len(shown) == 3:
        axes.quiver(*line[i], *(0.2 * heading), color=color, arrow_length_ratio=0.5)
    else:
        head = {"arrowstyle": "-|>", "color": color, "mutation_scale": 16}
        axes.annotate("", line[i, shown] + 0.01 * heading, line[i, shown], arrowprops=head)


def _draw(axes: Any, shown: list[int], curves: Curves, scale: ScalarMappable, half: float) -> None:
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    color = curves.color or COLORS[sum(item.get_gid() == _CURVES_ID for item in axes.collections) % len(COLORS)]
    label = curves.label and plain(curves.label)
    lines = [line[:, shown] for line in curves.lines]
    if curves.style == "dots":
        points = np.vstack(lines)
        axes.plot(*points.T, ".", color=color, markersize=7 if len(points) < _FEW_DOTS else 2, label=label, zorder=3)
        return
    colors = color if curves.values is None else scale.to_rgba(curves.values)
    collection = (Line3DCollection if len(shown) == 3 else LineCollection)(
        lines, colors=colors, linewidths=curves.width, linestyles=curves.style, label=label
    )
    collection.set_gid(None if curves.color else _CURVES_ID)
    axes.add_collection(collection, autolim=False)
    if curves.arrow:
        _arrow(axes, shown, curves.lines[len(lines) // 2], color if curves.values is None else "black", half)


def draw(scene: Scene, views: list[tuple[Any, str]]) -> None:
    """A scene on some axes, each with its view, and beside them any colour scale."""
    value_range = scene.value_range()
    scale = ScalarMappable(Normalize(*(value_range or (0, 1))), SCALE)
    for axes, view in views:
        shown = _axes_of(view)
        half = _frame(axes, shown, scene)
        _mark(axes, shown, scene, half)
        for curves in scene.curves:
            _draw(axes, shown, curves, scale, half)
    if value_range:
        all_axes = [axes for axes, _ in views]
        all_axes[0].figure.colorbar(scale, ax=all_axes, label=scene.scale_label, shrink=0.7, aspect=30)


def add_legend(figure: Figure, axes: Any, own_figure: bool) -> None:
    """Below the figure or, on the user's axes, within them; if there is more than one thing to tell apart."""
    handles, names = axes.get_legend_handles_labels()
    if len(names) > 1 and own_figure:
        figure.legend(handles, names, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    elif len(names) > 1:
        axes.legend(fontsize=8)


def checked_view(view: Any) -> str:
    """A user's choice of view."""
    return checks.choice("view", view, get_args(View))


def one_view(ax: Any, view: str) -> str:
    """The view that goes on a user's axes."""
    solid = checked_axes(ax).name == "3d"
    if view == "all" or (view != "auto" and (view == "3d") != solid):
        raise InputError(
            f"These axes cannot show the view {view!r}. They hold one, and '3d' needs add_subplot(projection='3d')."
        )
    return view if view != "auto" else "3d" if solid else "xy"


def shown(scene: Scene, title: str, path: checks.PathLike | None, ax: Any, view: Any) -> Figure:
    """A scene on a figure of its own or on the user's axes, and in a file or a page if there is a path."""
    name = checked_view(view)
    if ax is not None:
        views = [(ax, one_view(ax, name))]
        figure = ax.figure.figure
    else:
        if name == "auto":
            name = "xy" if scene.is_flat() else "all"
        size = (10.5, 9.5) if name == "all" else (7.5, 7)
        figure = new_figure(path, f"{title}\n{scene.caption}", size, (*SUFFIXES, pages.SUFFIX))
        names = ["3d", *PLANES] if name == "all" else [name]
        side = 2 if name == "all" else 1
        views = [
            (figure.add_subplot(side, side, place, projection="3d" if item == "3d" else None), item)
            for place, item in enumerate(names, 1)
        ]
    draw(scene, views)
    add_legend(figure, views[-1][0], own_figure=ax is None)
    if pages.is_page(path):
        pages.write(scene, title, path)
        return figure
    return finished(figure, path)
