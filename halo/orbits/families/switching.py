"""Branch switching: from a bifurcation onto the family that starts there."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from halo.crtbp import discretisations
from halo.crtbp.discretisations import Discretisation, orbit_at
from halo.crtbp.rhb.collocation import Collocation
from halo.crtbp.series.fourier import Z
from halo.crtbp.series.periodic import Series
from halo.crtbp.series.symmetry import Symmetry
from halo.errors import ConvergenceError
from halo.numerics.continuation import trace
from halo.numerics.curve import Point, correct_and_adapt, oriented
from halo.numerics.newton import ROUNDING, Root

_SYMMETRIC = 1e-9  # of its size: the forbidden terms that rounding may leave in a parent with a symmetry
_PARENT_STEP = 1e-6  # along the parent family, for its direction
# The first step onto the new family. One out of the plane decouples from the rest, and so can be shorter.
_STEP = 1e-5
_STEP_OUT_OF_PLANE = 1e-6
# Where the rounding is over this share of the step, as at L3 for tiny μ, the tangent there cannot be told from the
# parent's. The first of the longer steps from which the family can be followed is taken instead.
_NOISY = 1e-3
_NOISY_STEPS = (1e-3, 4e-3, 1.6e-2)
_TRIAL_STEP = 0.01  # along the new family
_STEP_BOUND = 30  # first steps, for each of the corrector's
_MOST_JACOBIANS = 20  # so near a singularity, Newton's method converges only linearly at first
# The distance from the parent at which the corrector lands, in first steps: right at once, or still possible.
_LANDS_AS_PREDICTED = 1.5
_LANDS_NEARBY = 50.0
_TIE_DIGITS = 9  # terms of a mode that agree to this many digits are equal, and the first of them sets its sign


def _covers(parent: Series, multiple: int) -> Iterator[tuple[float, Symmetry]]:
    """Each (starting angle, symmetry) that a family born from the repeated parent may have, richest first."""
    for symmetry in Symmetry:
        breaks_symmetry = symmetry is not parent.symmetry and parent.symmetry is not Symmetry.NONE
        if multiple == 1 and not breaks_symmetry:
            continue
        for angle in (0.0, np.pi / 2, np.pi) if symmetry.reversible else (0.0,):
            if parent.shifted(angle).repeated(multiple).asymmetry(symmetry) < _SYMMETRIC:
                yield angle, symmetry


def _beside_branch_point(point: Point[Discretisation]) -> Point[Discretisation]:
    """With the exact tangent. A last Newton step may be tiny by chance, and hide the ill-conditioning."""
    return oriented(point.curve, Root(point.u, max(point.error, ROUNDING / 2)), point.border)


def _step_across(cover: Series, beside: Series, step: float) -> tuple[Point[Discretisation], float]:
    """The orbit one signed step along the second null vector, and its distance from the parent in such steps."""
    curve = discretisations.candidates(cover, "rhb")[0]
    u = curve.encode(cover)
    along_parent = (curve.encode(beside) - u) * curve.weights(u) ** 2
    mode = discretisations.tangent(curve, u, along_parent / np.linalg.norm(along_parent))
    mode *= np.sign(step * mode[np.argmax(np.abs(mode[:-1]).round(_TIE_DIGITS))])
    length = abs(step)
    point = correct_and_adapt(
        curve, u + length * mode, mode, max_step=_STEP_BOUND * length, max_jacobians=_MOST_JACOBIANS
    )
    offset = (point.u - point.curve.rediscretise(curve, u)) * point.curve.weights(point.u)
    return _beside_branch_point(point), np.abs(offset).max() / length


def _step_through_noise(cover: Series, beside: Series, side: float) -> tuple[Point[Discretisation], float]:
    for step in _NOISY_STEPS[:-1]:
        with suppress(ConvergenceError):
            point, distance = _step_across(cover, beside, side * step)
            if next(trace(point, _TRIAL_STEP, _TRIAL_STEP)).length > _TRIAL_STEP / 2:
                return point, distance
    return _step_across(cover, beside, side * _NOISY_STEPS[-1])


def first_orbit(
    parent: Series, multiple: int, side: float = 1.0, only: Symmetry | None = None
) -> Point[Discretisation]:
    """The first orbit of the family born from a parent that is run `multiple` times, facing away from it.

    With the right symmetry, the equations of the repeated parent are singular in a second direction
    besides the parent's own. A small step along it either converges close by, or that symmetry is wrong.
    The closest counts, since a wrong symmetry may converge to the family of a neighbouring bifurcation.
    """
    own = Collocation(parent, parent.harmonics)
    u = own.encode(parent)
    neighbour = own.decode(u + _PARENT_STEP * discretisations.tangent(own, u))
    best = None
    distance_to_beat = _LANDS_NEARBY
    for angle, symmetry in _covers(parent, multiple):
        if only not in (None, symmetry):
            continue
        cover, beside = (s.shifted(angle).repeated(multiple).restricted(symmetry) for s in (parent, neighbour))
        step = _STEP_OUT_OF_PLANE if parent.symmetry.planar and not symmetry.planar else _STEP
        try:
            point, distance = _step_across(cover, beside, side * step)
            if point.error > _NOISY * step:
                point, distance = _step_through_noise(cover, beside, side)
        except ConvergenceError:
            continue
        if distance < _LANDS_AS_PREDICTED:
            return point
        if distance < distance_to_beat:
            best = point
            distance_to_beat = distance / 2  # a poorer symmetry must do clearly better
    if best is None:
        raise ConvergenceError("No family could be started at this bifurcation.")
    return best


def hemisphere(series: Series) -> str:
    """North if the larger excursion is at z > 0; where the two are equal by symmetry, if it starts upwards."""
    if series.symmetry in (Symmetry.AXIS, Symmetry.DOUBLE, Symmetry.HALF_WAVE):
        *_, vz = series.start()
        return "north" if vz > 0 else "south"
    lowest, highest = series.extremes()[Z]
    return "north" if highest > -lowest else "south"


def in_hemisphere(point: Point[Discretisation], wanted: str | None, method: str) -> Point[Discretisation]:
    """The point or its mirror image in z. With xz symmetry, it starts at the crossing with the larger |z|."""
    series = orbit_at(point)
    first, second = np.abs(series.at_angles(np.array([0.0, np.pi]))[0][:, Z])
    angle = np.pi if series.symmetry is Symmetry.PLANE and second > first else 0.0
    flip = wanted is not None and hemisphere(series) != wanted
    if not flip and not angle and method == point.curve.method:
        return point

    def change(series: Series) -> Series:
        series = series.shifted(angle).restricted(series.symmetry)
        return series.flipped() if flip else series

    return _beside_branch_point(discretisations.transformed(point, method, change))
