"""What a picture of space holds, whichever way it is drawn."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from halo.bodies import titled
from halo.numerics.arrays import Array
from halo.orbits.system import POINTS, System, scaled_radii

_FLAT = 1e-6  # of the extent: a scene that is no thicker lies in the plane
_MARGIN = 1.16  # of a view, around what it shows
_NEAR_BODY = 1.0  # of the extent: a body this near the curves is shown with them
_NEAR_POINT = 0.25  # and so is a libration point


class Landmark(NamedTuple):
    """A body with its radius, or with None a mere point."""

    name: str
    place: Array
    radius: float | None


@dataclass(frozen=True)
class Curves:
    """Some lines (n, 3) of one style. With `values`, one for each line, they are coloured by the scene's scale."""

    lines: list[Array]
    label: str | None = None
    color: str | None = None  # None takes the next of the palette
    width: float = 1.5
    values: Array | None = None
    style: str = "solid"  # or "dashed", or "dots" for separate points
    arrow: bool = False  # whether the direction of travel is marked


@dataclass
class Scene:
    """Curves among landmarks. `scale_label` says what any curves' values are."""

    caption: str
    unit: str
    landmarks: list[Landmark]
    curves: list[Curves] = field(default_factory=list)
    scale_label: str = ""

    def _corners(self) -> Array:
        points = np.vstack([line for curves in self.curves for line in curves.lines])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def is_flat(self) -> bool:
        """Whether all the curves lie in the xy-plane."""
        corners = self._corners()
        return bool(np.abs(corners[:, 2]).max() <= _FLAT * np.ptp(corners, axis=0).max())

    def near_landmarks(self) -> list[Landmark]:
        """Those that are shown. Bodies come first, and then the nearest to the origin, since names may not overlap."""
        low, high = self._corners()
        extent = float((high - low).max())

        def is_near(mark: Landmark) -> bool:
            reach = _NEAR_POINT if mark.radius is None else _NEAR_BODY
            return bool(np.abs(mark.place - mark.place.clip(low, high)).max() <= reach * extent)

        return sorted(filter(is_near, self.landmarks), key=lambda mark: (mark.radius is None, np.abs(mark.place).max()))

    def cube(self) -> tuple[Array, float]:
        """The middle and the half side of a cube that holds the curves and the landmarks."""
        points = np.vstack([*self._corners(), *(mark.place for mark in self.near_landmarks())])
        side = max(np.ptp(points, axis=0).max(), _FLAT * np.abs(points).max(), _FLAT**2)
        return (points.min(axis=0) + points.max(axis=0)) / 2, float(_MARGIN * side / 2)

    def value_range(self) -> tuple[float, float] | None:
        """The least and greatest of the curves' values, if they have any."""
        values = [curves.values for curves in self.curves if curves.values is not None]
        return (float(min(map(np.min, values))), float(max(map(np.max, values)))) if values else None


class Rotating:
    """A system's rotating frame as it is drawn: from the smaller body, in km where the system has units."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.scale = system.length_km or 1.0
        self._origin = np.array([1 - system.mu, 0.0, 0.0])

    def __call__(self, states: Array) -> Array:
        """Barycentric states or positions, as drawn."""
        return (states[..., :3] - self._origin) * self.scale

    def scene(self) -> Scene:
        """With the bodies and the libration points, and no curves yet."""
        system = self._system
        bodies = zip(system.bodies, (-1.0, 0.0), scaled_radii(system), strict=True)
        landmarks = [Landmark(name.title(), np.array([x * self.scale, 0, 0]), r * self.scale) for name, x, r in bodies]
        landmarks += [Landmark(name, self(system.libration_point(name)), None) for name in POINTS]
        unit = "km" if system.length_km else "non-dimensional"
        return Scene(f"rotating frame, from {titled(system.bodies[1])}", unit, landmarks)
