"""The measured errors of propagated states and transition matrices.

The integrator is not regularised. In a pass at a distance r from a point mass, rounding changes the energy by about
ε/r, and spoils the transition matrix much sooner, since its entries grow huge on the way in and cancel on the way out.
"""

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation.propagator import Front
from halo.crtbp.propagation.stability import SYMPLECTIC_FORM
from halo.numerics.arrays import Array, generic_vector
from halo.numerics.lanes import WIDTH

_LAST_BITS = 1e-15  # a few units in the last place
_STEPS_AT_ONCE = 2048  # Ctrl-C is heard between them


def jacobi_drift(mu: float, starts: Array, ends: Array) -> Array:
    """The change in the Jacobi constant from starts to ends (n, 6), as a share of its terms at the end.

    Positions are measured from the smaller body, so beside the larger one their last bit alone moves the constant
    by ε/r₁². That much is no error of the propagation, and is not counted.
    """
    at_end = equations.jacobi(mu, ends)
    drift = np.abs(at_end - equations.jacobi(mu, starts)) - _LAST_BITS / equations.distances(ends)[0] ** 2
    return drift.clip(0.0) / (at_end + 2 * (ends[:, 3:] ** 2).sum(axis=1))


def checked_transition(mu: float, start: Array, duration: float) -> tuple[Array, float]:
    """One arc's transition matrix, and its error as a share of its largest entry; infinite if it overflows."""
    # The integrator's spare lanes take starts that differ in their last bits. They meet other roundings, so the
    # scatter of their matrices measures what rounding does, whether through a close pass or through chaos.
    starts = np.tile(start, (WIDTH, 1))
    starts[1:] *= 1 + _LAST_BITS * generic_vector(6 * (WIDTH - 1)).reshape(-1, 6)
    front = Front.at_start(mu, starts, np.full(WIDTH, duration))
    matrices = np.tile(np.eye(6), (WIDTH, 1, 1))
    while front.left[0] and np.isfinite(matrices[0]).all():
        front.advance(_STEPS_AT_ONCE, matrices)
    if front.left.any():  # a neighbour may need one step more; one that needs many has strayed
        front.advance(_STEPS_AT_ONCE, matrices)
    matrix = matrices[0]
    if front.left.any() or not np.isfinite(matrices).all():
        return (np.full((6, 6), np.nan) if front.left[0] else matrix), np.inf

    # An error of truncation is the same in every lane, but shows as a loss of symplecticity.
    largest = np.abs(matrix).max()
    scaled = matrix / largest
    defect = np.abs(scaled.T @ SYMPLECTIC_FORM @ scaled - SYMPLECTIC_FORM / largest / largest).max()
    return matrix, float(max(np.abs(matrices / largest - scaled).max(), defect))
