"""Figures, and the views of space that several plots share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from halo import checks, disk
from halo.numerics.arrays import Array
from halo.orbits.system import POINTS, System, scaled_radii

PLANES = ((0, 1), (0, 2), (1, 2))
Landmark = tuple[str, Array, float | None]  # a name, a place, and a radius or None for a mere point
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")


def plain(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def new_figure(path: checks.PathLike | None, title: str, size: tuple[float, float]) -> Figure:
    """A figure that touches pyplot's state only if it is not for a file."""
    if path is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout="constrained")
    else:
        disk.output_path(path, _SUFFIXES)
        figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(plain(title))
    return figure


def finished(figure: Figure, path: checks.PathLike | None) -> Figure:
    """Write the figure, if there is a path."""
    if path is not None:
        with disk.replacing(disk.output_path(path)) as temporary:
            figure.savefig(temporary, dpi=110)
    return figure


class Rotating:
    """A system's rotating frame as it is drawn: from the smaller body, in km where the system has units."""

    def __init__(self, system: System) -> None:
        self.scale = system.length_km or 1.0
        self.unit = "km" if system.length_km else "non-dimensional"
        self.caption = f"rotating frame, from the {system.bodies[1]}"
        self._origin = np.array([1 - system.mu, 0.0, 0.0])
        bodies = zip(system.bodies, (-1.0, 0.0), scaled_radii(system), strict=True)
        self.landmarks: list[Landmark] = [
            (name.title(), np.array([x * self.scale, 0, 0]), r * self.scale) for name, x, r in bodies
        ]
        self.landmarks += [(name, self(system.libration_point(name)), None) for name in POINTS]

    def __call__(self, states: Array) -> Array:
        """Barycentric states or positions, as drawn."""
        return (states[..., :3] - self._origin) * self.scale


class Space:
    """Views of some curves with equal axes: planes such as (0, 1) for x and y, and None for three dimensions."""

    def __init__(
        self,
        views: Sequence[tuple[Any, tuple[int, int] | None]],
        curves: Sequence[Array],
        landmarks: list[Landmark],
        unit: str,
    ) -> None:
        points = np.vstack(curves)
        low = points.min(axis=0)
        high = points.max(axis=0)
        extent = max(float((high - low).max()), 1e-12)
        near = [
            mark
            for mark in landmarks
            if np.abs(mark[1] - mark[1].clip(low, high)).max() < (0.25 if mark[2] is None else 1.0) * extent
        ]
        points = np.vstack([low, high, *(place for _, place, _ in near)])
        self._middle = (points.min(axis=0) + points.max(axis=0)) / 2
        self._half = 0.56 * max(np.ptp(points, axis=0).max(), extent)
        self._views = views
        for axes, plane in views:
            if plane is None:
                axes.computed_zorder = False  # or the marks hide behind the curves
        for axes, plane in views:
            self._frame(axes, plane or (0, 1, 2), unit)
            self._mark(axes, plane, near)

    def _frame(self, axes: Any, shown: tuple[int, ...], unit: str) -> None:
        for letter, i in zip("xyz", shown, strict=False):
            axis = getattr(axes, f"{letter}axis")
            axis.set_major_locator(MaxNLocator(4))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}".replace("-", "−")))
            axis.set_label_text(f"{'xyz'[i]}, {unit}")
            axis.labelpad = 14 if len(shown) == 3 else 4
            axes.set(**{f"{letter}lim": (self._middle[i] - self._half, self._middle[i] + self._half)})
        axes.tick_params(labelsize=8, pad=5)
        if len(shown) == 3:
            axes.set_box_aspect((1, 1, 1), zoom=0.8)
        else:
            axes.set_aspect("equal")

    def _mark(self, axes: Any, plane: tuple[int, int] | None, landmarks: list[Landmark]) -> None:
        labelled: list[Array] = []
        for name, place, radius in landmarks:
            seen = place if plane is None else place[list(plane)]
            style = (
                {"marker": "+", "color": "crimson"}
                if radius is None
                else {"marker": "o", "color": "0.35", "markersize": 4}
            )
            axes.plot(*seen[:, None], zorder=5, **style)
            if radius and plane:
                axes.add_patch(Circle((seen[0], seen[1]), radius, color="0.35", zorder=4))
            room = self._half * (np.array([0.22, 0.08]) if plane else 0.3)  # a name is wider than it is tall
            if all((np.abs(seen - other) > room).any() for other in labelled):
                labelled.append(seen)
                axes.text(
                    *(seen + 0.03 * self._half),
                    name,
                    fontsize=9,
                    zorder=6,
                    path_effects=[withStroke(linewidth=2.5, foreground="white")],
                )

    def draw(self, curves: Sequence[Array], colors: Any, width: float = 1.0, label: str | None = None) -> None:
        """Lines, one colour each or one for all."""
        from mpl_toolkits.mplot3d.art3d import Line3DCollection

        for axes, plane in self._views:
            style = {"colors": colors, "linewidths": width, "label": label}
            lines = (
                LineCollection([curve[:, plane] for curve in curves], **style)
                if plane
                else Line3DCollection(curves, **style)
            )
            axes.add_collection(lines, autolim=False)

    def dots(self, points: Array, color: str, label: str) -> None:
        """Separate points."""
        for axes, plane in self._views:
            axes.plot(
                *(points[:, plane] if plane else points).T,
                ".",
                color=color,
                markersize=6 if len(points) < 60 else 2,
                label=label,
            )

    def arrow(self, curve: Array, color: Any) -> None:
        """The direction of travel, where each view shows it best."""
        for axes, plane in self._views:
            seen = curve[:, plane] if plane else curve
            steps = np.diff(seen, axis=0)
            lengths = np.linalg.norm(steps, axis=1)
            i = int(np.argmax(lengths)) if len(lengths) else 0
            if not lengths.any() or lengths[i] < 0.2 * np.linalg.norm(curve[i + 1] - curve[i]):
                continue
            heading = steps[i] / lengths[i] * self._half
            if plane:
                head = {"arrowstyle": "-|>", "color": color, "mutation_scale": 16}
                axes.annotate("", seen[i] + 0.01 * heading, seen[i], arrowprops=head)
            else:
                axes.quiver(*seen[i], *(0.2 * heading), color=color, arrow_length_ratio=0.5)


def four_views(figure: Figure) -> list[tuple[Any, tuple[int, int] | None]]:
    """Three dimensions, and the three projections."""
    return [
        (figure.add_subplot(2, 2, 1, projection="3d"), None),
        *((figure.add_subplot(2, 2, i), plane) for i, plane in enumerate(PLANES, 2)),
    ]
