"""Finding a family's bifurcations, and stepping onto the families born at them."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from halo.crtbp import discretisations, stability
from halo.crtbp.discretisations import Scheme
from halo.crtbp.rhb.collocation import Collocation
from halo.crtbp.series import Series
from halo.crtbp.symmetry import XZ_MIRROR, Symmetry
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.continuation import Point, settle
from halo.orbits.branch import Path, Solved
from halo.orbits.orbit import Identity, Orbit, make_orbit

# The kinds at which a pair of multipliers passes a root of unity: the period's multiple, and λ + 1/λ there.
RESONANCES = {"tangent": (1, 2.0), "period-doubling": (2, -2.0), "period-tripling": (3, -1.0)}
RESONANCES["period-quadrupling"] = (4, 0.0)
KINDS = ("fold", *RESONANCES, "secondary-hopf")
_SUMS = np.array([value for _, value in RESONANCES.values()])
_SPATIAL_TESTS = (*RESONANCES, "secondary-hopf")
_PLANAR_TESTS = (*RESONANCES, *RESONANCES, "tangent", "period-doubling")
_LONGEST_SEARCHED = 200.0  # at longer periods the multipliers circle many times between neighbouring samples
HALO_TEST = 4  # the entries of the vertical half map at which those families are born
AXIAL_TEST = 8


@dataclass(frozen=True)
class Bifurcation:
    """A member of a family at which its stability changes or another family is born.

    `kind` is "fold" (an extreme of the Jacobi constant), "tangent", "period-doubling", "period-tripling",
    "period-quadrupling" or "secondary-hopf". `leads_to` names the family born there, if it has a name.
    """

    kind: str
    orbit: Orbit
    leads_to: str | None = None

    def __repr__(self) -> str:
        born = f", birth of the {self.leads_to} family" if self.leads_to else ""
        return f"<{self.kind} at period {self.orbit.period:.10g}, jacobi {self.orbit.jacobi:.10g}{born}>"


def _tests(series: Series) -> tuple[Array, Array]:
    """For a stack of orbits, the functions that vanish at bifurcations, and their noise."""
    if series.period.min() > _LONGEST_SEARCHED:
        return np.zeros((len(series.period), 1)), np.ones((len(series.period), 1))
    matrices, gaps = stability.far_monodromy(series)
    sums = stability.pair_sums(matrices, series.symmetry.planar)
    norms = np.abs(matrices).max(axis=(1, 2))
    noise = (norms * np.maximum(1e-12, 100 * gaps * np.sqrt(norms) / series.size))[:, None]
    if not series.symmetry.planar:
        values = (sums[:, :1] - _SUMS) * (sums[:, 1:] - _SUMS)
        return np.hstack([values, (sums[:, :1] - sums[:, 1:]) ** 2]).real, np.tile(noise * norms[:, None], 5)
    values = (sums.real[:, :, None] - _SUMS).reshape(len(sums), -1)
    noise = np.tile(noise, 8)
    if series.symmetry.reversible:
        (a, b), (c, d) = np.moveaxis(stability.vertical_half_map(series), 0, -1)
        values[:, 4] = c
        values[:, 5] = a
        values = np.column_stack([values, b, d])
        noise = np.hstack([noise, noise[:, :2]])
        noise[:, [4, 5, 8, 9]] = 1e-14 * (1 + np.abs(values[:, [4, 5, 8, 9]]).max(axis=1, keepdims=True))
    return values, noise


def _is_fold(path: Path, s: float) -> bool:
    reach = min(1e-3, s, path.marks[-1] - s)
    before, here, after = (float(path.solve(s + d, quick=True).series.jacobi()) for d in (-reach, 0, reach))
    return (before - here) * (after - here) > 0


def _name(orbit: Orbit, kind: str, test: int, earlier: list[Bifurcation]) -> str | None:
    """The named family born at a bifurcation, given the earlier ones."""
    name = None
    if orbit.family == "lyapunov":
        name = {HALO_TEST: "halo", AXIAL_TEST: "axial"}.get(test)
    elif orbit.family == "halo" and orbit.point == "L2" and kind == "period-doubling":
        # A doubled halo stays perpendicular at only one of the two crossings. The dragonflies are the first
        # to keep the one beside the smaller body, and the butterflies the first past the fold to keep the other.
        mode = np.linalg.svd(orbit.monodromy + np.eye(6))[2][-1]
        keeps_far_crossing = np.linalg.norm(mode[XZ_MIRROR > 0]) > 0.7
        past_fold = any(item.kind == "fold" for item in earlier)
        name = "dragonfly" if not keeps_far_crossing else "butterfly" if past_fold else None
    return None if any(item.leads_to == name for item in earlier) else name


def detect(identity: Identity, path: Path, samples: Iterable[Solved | None]) -> Iterator[tuple[float, Bifurcation]]:
    """The bifurcations along a path, each with its place, as they are found."""
    found: list[Bifurcation] = []

    def missed(s: float) -> None:
        warnings.warn(
            f"The {identity.title('family')}, may have a bifurcation near the period {path.near(s).period:.4g}. "
            "It is left out, since the orbits there cannot be solved.",
            stacklevel=2,
        )

    for test, s in path.roots(_tests, samples, missed=missed):
        try:
            solved = path.solve(s)
            fold = test == 0 and _is_fold(path, s)
        except ConvergenceError:
            missed(s)
            continue
        kind = (_PLANAR_TESTS if solved.series.symmetry.planar else _SPATIAL_TESTS)[test]
        orbit = make_orbit(identity, solved.series, float(solved.noise))
        if kind == "secondary-hopf" and abs(orbit._sums[0]) > 2:
            continue  # the pairs met on the real axis, where nothing is born
        if fold:
            kind = "fold"
        found.append(Bifurcation(kind, orbit, _name(orbit, kind, test, found)))
        yield s, found[-1]


def _covers(parent: Series, multiple: int) -> Iterator[tuple[float, Symmetry]]:
    """Each (starting angle, symmetry) that a family born from the repeated parent may have, richest first."""
    for symmetry in Symmetry:
        for angle in (0.0, np.pi / 2, np.pi) if symmetry.reversible else (0.0,):
            new = multiple > 1 or (symmetry is not parent.symmetry and parent.symmetry is not Symmetry.NONE)
            if new and parent.shifted(angle).repeated(multiple).breach(symmetry) < 1e-9:
                yield angle, symmetry


def step_off(bifurcation: Bifurcation, side: float = 1.0, only: Symmetry | None = None) -> Point[Scheme]:
    """The first orbit of the family born at a bifurcation, facing away from the parent.

    With the right symmetry, the equations of the repeated parent are singular in a second direction
    besides the parent's own. A small step along it either converges close by, or that symmetry is wrong.
    The closest counts, since a wrong symmetry may converge to the family of a neighbouring bifurcation.
    """
    parent = bifurcation.orbit._series
    multiple = RESONANCES[bifurcation.kind][0]
    own = Collocation(parent, parent.harmonics)
    u = own.encode(parent)
    neighbour = own.decode(u + 1e-6 * discretisations.tangent(own, u))
    best = None
    least = 50.0
    for angle, symmetry in _covers(parent, multiple):
        if only not in (None, symmetry):
            continue
        cover, beside = (s.shifted(angle).repeated(multiple).restricted(symmetry) for s in (parent, neighbour))
        try:
            scheme = discretisations.schemes(cover, "rhb")[0]
            u = scheme.encode(cover)
            along = (scheme.encode(beside) - u) * scheme.weights(u) ** 2
            mode = discretisations.tangent(scheme, u, along / np.linalg.norm(along))
            mode *= side * np.sign(mode[np.argmax(np.abs(mode[:-1]).round(9))])
            step = 1e-6 if parent.symmetry.planar and not symmetry.planar else 1e-5
            point = settle(scheme, u + step * mode, mode, reach=30 * step, limit=20)
        except ConvergenceError:
            continue
        steps = np.abs((point.u - point.curve.adopt(scheme, u)) * point.curve.weights(point.u)).max() / step
        if steps < 1.5:
            return point
        if steps < least:
            best = point  # a poorer symmetry must do clearly better
            least = steps / 2
    if best is None:
        raise ConvergenceError(f"No family could be started at this {bifurcation.kind} bifurcation.")
    return best
