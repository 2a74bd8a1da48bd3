"""Where a family of tori starts: at a periodic orbit, in the direction of one of its centre modes."""

from dataclasses import dataclass, replace

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.crtbp.rhb.recast import OF_RHO, OF_Y, OF_Z
from halo.crtbp.rhb.tori.collocation import FULL, ROUGH, Accuracy, Quantity, TorusCurve
from halo.crtbp.rhb.tori.terms import VARIABLES, Terms
from halo.crtbp.series import fourier
from halo.crtbp.series.periodic import Series
from halo.crtbp.series.symmetry import SIN, Symmetry
from halo.numerics.arrays import Array
from halo.numerics.curve import Point
from halo.numerics.newton import weighted_norm

_SAMPLES_PER_HARMONIC = 4
_FEWEST_SAMPLES = 64
_LEAST_CLOSENESS = 0.03  # a closer pass counts as this one, or a rough torus would cost as much as a full one
_USUAL_PERTURBATION = 1e-2  # as at the Earth-Moon L4, for which the steering's usual steps suffice
_MOST_FINENESS = 32  # for μ = 1e-8; below that, rounding is the limit
_FIRST_WIDTH = 1e-3  # of the parent's size: about that of the torus for which the first terms are chosen
_FIRST_ROWS = 4  # harmonics of the second angle that a first, thin torus is given
_LEAST_ANGLE = 1e-5  # of a multiplier from ±1, in turns; nearer, rounding cannot tell a centre from a saddle
_REAL = 1e-9  # the imaginary part that rounding may give λ + 1/λ


@dataclass(frozen=True)
class Mode:
    """A centre mode: a pair of multipliers exp(±2πiν). Only a planar orbit's are `in_plane` or not."""

    rotation_number: float
    in_plane: bool | None


def centre_modes(sums: Array, planar: bool) -> list[Mode]:
    """The centre modes among an orbit's `stability.pair_sums`. The one across the plane, or the slower, is first."""
    modes = []
    for place, total in enumerate(sums):
        turns = float(np.arccos(np.clip(total.real / 2, -1, 1)) / fourier.TURN)
        if abs(total.imag) < _REAL and _LEAST_ANGLE < turns < 0.5 - _LEAST_ANGLE:
            modes.append(Mode(turns, place == 0 if planar else None))
    return sorted(modes, key=lambda mode: (bool(mode.in_plane), mode.rotation_number))


def _symmetry(parent: Symmetry, mode: Mode) -> Symmetry:
    """The reversing symmetry that the tori keep, and whether they stay in the plane."""
    if mode.in_plane:
        return parent
    if not parent.reversible:
        return Symmetry.NONE
    return Symmetry.AXIS if SIN in parent.z_terms else Symmetry.PLANE


def _floquet_positions(parent: Series, mode: Mode, times: Array) -> Array:
    """The position part (n, 3) of the complex solution that turns by exp(2πiν) in a period."""
    state, far_time = parent.far_point()
    durations = np.append(times - far_time, parent.period)
    matrices = propagator.transition(parent.mu, np.tile(state, (len(durations), 1)), durations)[1]
    parts = {None: [0, 1, 2, 3, 4, 5], True: [0, 1, 3, 4], False: [2, 5]}[mode.in_plane]
    multipliers, vectors = np.linalg.eig(matrices[-1][np.ix_(parts, parts)])
    nearest = np.argmin(np.abs(multipliers - np.exp(1j * fourier.TURN * mode.rotation_number)))
    return matrices[:-1, :3][..., parts] @ vectors[:, nearest]


def _samples(parent: Series, mode: Mode, count: int) -> tuple[Array, Array]:
    """The five variables (count, 5) at equally spaced θ₁, and their terms in exp iθ₂."""
    angles = fourier.angles(count)
    states, times = parent.at_angles(angles)
    distances = np.column_stack(equations.distances(states))
    directions = np.stack([states[:, :3] - equations.PRIMARY, states[:, :3]], axis=1) / distances[..., None]
    at_equal_times = _floquet_positions(parent, mode, times) * np.exp(-1j * mode.rotation_number * angles)[:, None]

    # A neighbour reaches the same angle δt later, where (δt/g)′ = κ δg/g and δg is taken at equal times.
    g = distances.prod(axis=1)
    kappa = parent.period / (fourier.TURN * g.mean())
    relative_change = (np.einsum("nbi,ni->nb", directions, at_equal_times) / distances).sum(axis=1)
    frequencies = np.fft.fftfreq(count, 1 / count) + mode.rotation_number
    delay = g * np.fft.ifft(np.fft.fft(kappa * relative_change) / (1j * frequencies))
    change = at_equal_times + delay[:, None] * states[:, 3:]

    variables = np.hstack([states[:, :3], distances - [1.0, 0.0]])
    return variables, np.hstack([change, np.einsum("nbi,ni->nb", directions, change)])


def _with_standard_phase(mode: Array, symmetry: Symmetry) -> Array:
    """The mode's coefficients, with θ₂ counted from where they are most nearly cosines in x and sines in y."""
    to_cosines = np.ones(VARIABLES, dtype=complex)
    to_cosines[OF_Y] = 1j
    if symmetry is Symmetry.AXIS:
        to_cosines[OF_Z] = 1j
    cosines = (mode * to_cosines)[:, :OF_RHO]
    turn = np.exp(-0.5j * np.angle((cosines**2).sum()))
    largest = cosines.flat[np.abs(cosines).argmax()]
    return mode * turn * np.sign((largest * turn).real)


def _closeness(parent: Series) -> float:
    return float(np.clip(parent.closest().min() / parent.size, _LEAST_CLOSENESS, 1.0))


def _rough_accuracy(parent: Series) -> Accuracy:
    """A close pass magnifies what an error in position does to the energy, as the inverse square of its distance."""
    return replace(ROUGH, terms=ROUGH.terms * _closeness(parent) ** 2)


def full_accuracy(parent: Series) -> Accuracy:
    """It magnifies rounding too, so that the smallest terms are noise."""
    return replace(FULL, terms=FULL.terms / _closeness(parent), step=FULL.step / _closeness(parent))


def _fineness(parent: Series) -> int:
    """How many times its usual steps the steering needs.

    Far from a small body the motion is almost Keplerian, and only that body's weak pull singles out a torus among all
    the ellipses. The steering's error, which falls as the fourth power of its step, must stay below that pull.
    """
    perturbation = parent.mu / parent.closest()[1] ** 3
    return int(np.clip(np.rint((_USUAL_PERTURBATION / perturbation) ** 0.25), 1, _MOST_FINENESS))


def parent_point(parent: Series, mode: Mode, quantity: Quantity, held: float) -> Point[TorusCurve]:
    """An orbit in regularised time as a torus of no width, facing along a mode."""
    count = max(_FEWEST_SAMPLES, _SAMPLES_PER_HARMONIC * parent.harmonics)
    variables, changes = _samples(parent, mode, count)
    symmetry = _symmetry(parent.symmetry, mode)
    k1 = np.arange(1 - count // 2, count // 2)
    orbit, direction = np.zeros((2, _FIRST_ROWS + 1, len(k1), VARIABLES), dtype=complex)
    orbit[0] = np.fft.fft(variables, axis=0, norm="forward")[k1] * (1 + np.sign(k1))[:, None]
    direction[1] = _with_standard_phase(np.fft.fft(changes, axis=0, norm="forward")[k1], symmetry)

    accuracy = _rough_accuracy(parent)
    size = float(parent.size)
    sizes = np.maximum(np.abs(orbit[0]) / size, _FIRST_WIDTH * np.abs(direction[1]) / np.abs(direction).max()).max(
        axis=1
    )
    highest = min(np.abs(k1[sizes > accuracy.terms]).max() + 2, k1[-1])
    within = np.abs(k1) <= highest
    terms = Terms(np.ones((_FIRST_ROWS + 1, 2 * highest + 1), dtype=bool), symmetry)
    kappa = parent.period / (fourier.TURN * ((1 + variables[:, OF_RHO]) * variables[:, -1]).mean())
    u = np.append(terms.vector(orbit[:, within]), [kappa, mode.rotation_number])
    tangent = np.append(terms.vector(direction[:, within]), [0.0, 0.0])

    curve = TorusCurve(parent.mu, terms, size, quantity, held, accuracy, _fineness(parent))
    weights = curve.weights(u)
    tangent /= weighted_norm(tangent, weights)
    return Point(curve, u, 0.0, tangent, weights**2 * tangent, 1)
