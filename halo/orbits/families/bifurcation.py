"""Finding a family's bifurcations, and naming the families born at them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

import numpy as np

from halo.crtbp.propagation import stability
from halo.crtbp.series.periodic import Series
from halo.crtbp.series.symmetry import XZ_MIRROR, Symmetry
from halo.errors import ConvergenceError, warn
from halo.numerics.arrays import Array
from halo.orbits.families import search, switching
from halo.orbits.families.branch import Branch, Solved
from halo.orbits.identity import Identity, identity_of
from halo.orbits.orbit import Orbit, make_orbit, multiplier_sums_of, series_of
from halo.values import Tabular, table_of

if TYPE_CHECKING:
    from astropy.table import Table

Kind = Literal["fold", "tangent", "period-doubling", "period-tripling", "period-quadrupling", "secondary-hopf"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# The kinds at which a pair of multipliers passes a root of unity, and the multiple of the period that is born.
MULTIPLES: dict[Kind, int] = {"tangent": 1, "period-doubling": 2, "period-tripling": 3, "period-quadrupling": 4}
_ROOT_SUMS = np.array([2.0, -2.0, -1.0, 0.0])  # λ + 1/λ at each of those


class _Test(NamedTuple):
    """What the root of a test function means. `child` is the symmetry of a family that leaves the plane there."""

    kind: Kind
    child: Symmetry | None = None


# In the order of the columns that `_tests` gives.
_SPATIAL_TESTS = (*map(_Test, MULTIPLES), _Test("secondary-hopf"))
_PLANAR_TESTS = (
    *map(_Test, MULTIPLES),  # of the pair in the plane
    _Test("tangent", Symmetry.PLANE),  # of the vertical pair, from here on
    _Test("period-doubling"),
    _Test("period-tripling"),
    _Test("period-quadrupling"),
    _Test("tangent", Symmetry.AXIS),  # these two exist only for reversible orbits
    _Test("period-doubling"),
)
_HALF_MAP_COLUMNS = [4, 5, 8, 9]  # the tests that the vertical half map's entries replace or add

_LONGEST_SEARCHED = 200.0  # at longer periods the multipliers circle many times between neighbouring samples
# The noise in a trace: at least this share of the monodromy's norm, and a margin on what its closure defect implies.
_TRACE_ROUNDING = 1e-12
_DEFECT_MARGIN = 100
_HALF_MAP_ROUNDING = 1e-14
_FOLD_STEP = 1e-3  # the Jacobi constant changes by its square, which is far above rounding
_MOSTLY = 0.7  # a unit vector with more than 1/√2 in one of two subspaces lies mostly there


@dataclass(frozen=True)
class Bifurcation:
    """A member of a family at which its stability changes or another family is born, from `Family.bifurcations`.

    Attributes
    ----------
    kind : str
        "fold" (an extreme of the Jacobi constant), "tangent", "period-doubling", "period-tripling",
        "period-quadrupling" or "secondary-hopf".
    orbit : Orbit
        The member.
    leads_to : str or None
        The name of the family born there, if it has one.

    Examples
    --------
    >>> halo.continue_family("lyapunov", point="L1", members=5).bifurcations[0]
    <tangent at period 2.742994..., jacobi 3.174351..., birth of the halo family>
    """

    kind: Kind
    orbit: Orbit
    leads_to: str | None = None

    def __repr__(self) -> str:
        return f"<{describe(self)}>"


class Bifurcations(Tabular, tuple[Bifurcation, ...]):
    """A tuple of bifurcations that can also be had as a table."""

    def table(self) -> Table:
        """A row for each."""
        return table_of(self, ("kind", "leads_to", "orbit.period", "orbit.jacobi", "orbit.stability_index"))


def describe(found: Bifurcation) -> str:
    """A bifurcation in one line."""
    born = f", birth of the {found.leads_to} family" if found.leads_to else ""
    return f"{found.kind} at period {found.orbit.period:.10g}, jacobi {found.orbit.jacobi:.10g}{born}"


def _tests(series: Series) -> tuple[Array, Array]:
    """For a stack of orbits, the functions that vanish at bifurcations, and their noise."""
    if series.period.min() > _LONGEST_SEARCHED:
        return np.zeros((len(series.period), 1)), np.ones((len(series.period), 1))
    matrices, defects = stability.far_monodromy(series)
    sums = stability.pair_sums(matrices, series.symmetry.planar)
    norms = np.abs(matrices).max(axis=(1, 2))
    noise = (norms * np.maximum(_TRACE_ROUNDING, _DEFECT_MARGIN * defects * np.sqrt(norms) / series.size))[:, None]
    if not series.symmetry.planar:
        first, second = np.split(sums, 2, axis=1)
        values = np.hstack([(first - _ROOT_SUMS) * (second - _ROOT_SUMS), (first - second) ** 2]).real
        return values, np.tile(noise * norms[:, None], values.shape[1])

    values = (sums.real[:, :, None] - _ROOT_SUMS).reshape(len(sums), -1)
    if not series.symmetry.reversible:
        return values, np.tile(noise, values.shape[1])
    (z_by_z, z_by_vz), (vz_by_z, vz_by_vz) = np.moveaxis(stability.vertical_half_map(series), 0, -1)
    entries = np.column_stack([vz_by_z, z_by_z, z_by_vz, vz_by_vz])
    values = np.hstack([values, np.empty((len(values), 2))])
    values[:, _HALF_MAP_COLUMNS] = entries
    noise = np.tile(noise, values.shape[1])
    noise[:, _HALF_MAP_COLUMNS] = _HALF_MAP_ROUNDING * (1 + np.abs(entries).max(axis=1, keepdims=True))
    return values, noise


def _is_fold(branch: Branch, s: float) -> bool:
    step = min(_FOLD_STEP, s, branch.length - s)

    before, here, after = (float(branch.solve(s + offset).series.jacobi()) for offset in (-step, 0, step))
    return (before - here) * (after - here) > 0


def _sheds_axial_orbits(vertical: Orbit) -> bool:
    """Whether the family born at a vertical orbit's tangent bifurcation is symmetric about the x axis."""
    try:
        switching.first_orbit(series_of(vertical), 1, only=Symmetry.AXIS)
    except ConvergenceError:
        return False
    return True


def _child_name(orbit: Orbit, kind: Kind, child: Symmetry | None, earlier: list[Bifurcation]) -> str | None:
    """The named family born at a bifurcation. Only the first bifurcation of each sort bears the name."""
    name = None
    if identity_of(orbit).near_rectilinear:  # which is the first cannot be told from a stretch of the family
        return None
    if orbit.family == "lyapunov" and child is not None:
        name = "halo" if child is Symmetry.PLANE else "axial"
    elif orbit.family == "vertical" and kind == "tangent":
        name = "axial" if orbit.point in ("L4", "L5") or _sheds_axial_orbits(orbit) else None
    elif orbit.family == "halo" and orbit.point == "L2" and kind == "period-doubling":
        # A doubled halo stays perpendicular at only one of the two crossings. The dragonflies are the first
        # to keep the one beside the smaller body, and the butterflies the first past the fold to keep the other.
        mode = np.linalg.svd(orbit.monodromy + np.eye(6))[2][-1]
        keeps_far_crossing = np.linalg.norm(mode[XZ_MIRROR > 0]) > _MOSTLY
        if not keeps_far_crossing:
            name = "dragonfly"
        elif any(item.kind == "fold" for item in earlier):
            name = "butterfly"
    return None if any(item.leads_to == name for item in earlier) else name


def detect(identity: Identity, branch: Branch, samples: Iterable[Solved | None]) -> Iterator[tuple[float, Bifurcation]]:
    """The bifurcations along a branch, each with its arclength, as they are found."""
    found: list[Bifurcation] = []

    def warn_of_gap(s: float) -> None:
        warn(
            f"The {identity.title('family')}, may have a bifurcation near the period {branch.predict(s).period:.4g}. "
            "It is left out, since the orbits there cannot be solved."
        )

    for column, s in search.roots(branch, _tests, samples, on_failure=warn_of_gap):
        try:
            solved = branch.solve(s)
            test = (_PLANAR_TESTS if solved.series.symmetry.planar else _SPATIAL_TESTS)[column]
            kind: Kind = "fold" if test == _Test("tangent") and _is_fold(branch, s) else test.kind
        except ConvergenceError:
            warn_of_gap(s)
            continue
        orbit = make_orbit(identity, solved.series, float(solved.noise))
        if kind == "secondary-hopf" and abs(multiplier_sums_of(orbit)[0]) > 2:
            continue  # the pairs met on the real axis, where nothing is born
        found.append(Bifurcation(kind, orbit, _child_name(orbit, kind, test.child, found)))
        yield s, found[-1]
