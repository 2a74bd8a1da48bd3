"""Half-period shooting continuation on other people's integrators: what halo is measured against.

Each member is predicted by the secant through the last two and corrected by Newton's method on the
variational equations. Its monodromy follows from the half-period matrix and the symmetry. So that results
can be compared one to one, each member is held in the plane through halo's member normal to the secant.
The shooter is given the first two members, and spends nothing on the family's birth or on step control.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.linalg.lapack import dgesv

Array = NDArray[np.float64]
# From a state and a guess at the half period: the time, state and transition matrix at the next crossing.
Propagator = Callable[[Array, float], tuple[float, Array, Array]]

_LAST_STEP = 1e-8  # Newton's method squares this, so no further integration is needed to confirm it
_FORM = np.block([[np.array([[0, -2, 0], [2, 0, 0], [0, 0, 0]]), np.eye(3)], [-np.eye(3), np.zeros((3, 3))]])
_IDENTITY = np.eye(6).ravel()


def acceleration(mu: float, x: float, y: float, z: float, vx: float, vy: float) -> tuple[float, float, float]:
    """Of the rotating frame's equations; it takes numbers or heyoka's expressions."""
    across = y * y + z * z
    d1 = x + mu
    d2 = x - (1 - mu)
    pull1 = (1 - mu) * (d1 * d1 + across) ** -1.5
    pull2 = mu * (d2 * d2 + across) ** -1.5
    pull = pull1 + pull2
    return x + 2 * vy - pull1 * d1 - pull2 * d2, y - 2 * vx - pull * y, -pull * z


def _potential(mu: float, x: float) -> float:
    """Twice the effective potential on the x axis."""
    return x * x + 2 * (1 - mu) / abs(x + mu) + 2 * mu / abs(x - 1 + mu)


def variational_system(mu: float) -> object:
    """The equations of motion and their variations, for heyoka."""
    import heyoka as hy

    variables = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    rates = (*variables[3:], *acceleration(mu, *variables[:5]))
    return hy.var_ode_sys(list(zip(variables, rates, strict=True)), hy.var_args.vars)


def heyoka_propagator(mu: float, axis: int) -> Propagator:
    """heyoka's Taylor integrator, fully unrolled, stopping where the given coordinate is zero."""
    import heyoka as hy

    crossing = hy.t_event(hy.expression("xyz"[axis]))
    integrator = hy.taylor_adaptive(variational_system(mu), [0.5] * 6, t_events=[crossing], compact_mode=False)
    values = integrator.state

    def propagate(state: Array, half: float) -> tuple[float, Array, Array]:
        integrator.time = 0.0
        values[:6] = state
        values[6:] = _IDENTITY
        integrator.reset_cooldowns()
        while integrator.time < 0.5 * half or (
            abs(values[3]) > 0.5 * abs(values[3 + axis]) and integrator.time < 1.5 * half
        ):  # passes the crossing at the start, and any slanted one on the way
            integrator.propagate_until(1.5 * half)
        return integrator.time, values[:6], values[6:].reshape(6, 6)

    return propagate


def heyoka_batch_pass(mu: float, lanes: int) -> Callable[[Array, Array], Array]:
    """The floor for any shooter on heyoka: one pass over half of each period, with the STM, in SIMD batches.

    It is given the solved states, and so iterates nothing. It gives the states at the half periods.
    """
    import heyoka as hy

    integrator = hy.taylor_adaptive_batch(variational_system(mu), np.full((6, lanes), 0.5), compact_mode=False)

    def propagate(states: Array, periods: Array) -> Array:
        ends = np.empty_like(states)
        for first in range(0, len(states), lanes):
            rows = np.minimum(np.arange(first, first + lanes), len(states) - 1)
            integrator.set_time(0.0)
            integrator.state[:6] = states[rows].T
            integrator.state[6:] = _IDENTITY[:, None]
            integrator.propagate_until(periods[rows] / 2)
            ends[rows] = integrator.state[:6].T
        return ends

    return propagate


def scipy_propagator(mu: float, axis: int) -> Propagator:
    """SciPy's DOP853 on plain NumPy equations, as most scripts do it."""
    bodies = ((1 - mu, np.array([-mu, 0, 0])), (mu, np.array([1 - mu, 0, 0])))

    def rates(_: float, values: Array) -> Array:
        hessian = np.diag([1.0, 1.0, 0.0])
        matrix = values[6:].reshape(6, 6)
        for mass, place in bodies:
            offset = values[:3] - place
            square = offset @ offset
            hessian += mass * square**-1.5 * (3 * np.outer(offset, offset) / square - np.eye(3))
        lower = hessian @ matrix[:3] - _FORM[:3, :3] @ matrix[3:]
        return np.concatenate([values[3:6], acceleration(mu, *values[:5]), matrix[3:].ravel(), lower.ravel()])

    def propagate(state: Array, half: float) -> tuple[float, Array, Array]:
        start = np.concatenate([state, _IDENTITY])
        arc = solve_ivp(rates, (0, 1.2 * half), start, "DOP853", rtol=3e-14, atol=1e-14, events=lambda _, v: v[axis])
        nearest = np.argmin(np.abs(arc.t_events[0] - half))
        end = arc.y_events[0][nearest]
        return arc.t_events[0][nearest], end[:6], end[6:].reshape(6, 6)

    return propagate


def unknowns(state: Array) -> tuple[list[int], list[int], int]:
    """From a member's zeros: its free components, those that vanish at the crossing, and the crossing's axis."""
    if state[5]:
        return [0, 4, 5], [1, 3], 2
    return ([0, 2, 4], [3, 5], 1) if state[2] else ([0, 4], [3], 1)


def continue_family(
    mu: float, propagate: Propagator, members: Array, first_period: float
) -> tuple[Array, Array, Array]:
    """The states, periods and stability indices of the members that correspond to the members (n, 6)."""
    free, zero, axis = unknowns(members[0])
    block = np.ix_([*zero, axis], free)
    targets = members[:, free]
    found = targets.copy()
    halves = np.empty(len(members))
    matrices = np.empty((len(members), 6, 6))
    state = np.zeros(6)
    half = first_period / 2
    for i, target in enumerate(targets):
        secant = found[max(i, 2) - 1] - found[max(i, 2) - 2]
        u = target  # x rises along a planar family
        normal = secant if len(free) == 3 else secant * [1, 0]
        if i > 1:
            share = normal @ (target - found[i - 1]) / (normal @ secant)
            u = found[i - 1] + share * secant
            if len(u) == 2 and abs(u[1]) > 1.5:  # beside a body, the energy is far smoother than the speed
                earlier, later = (_potential(mu, x) - v * v for x, v in found[i - 2 : i].tolist())
                u[1] = math.copysign((_potential(mu, u[0]) - later - share * (later - earlier)) ** 0.5, u[1])
        for _ in range(12):
            state[free] = u
            half, end, matrix = propagate(state, half)
            values = end.tolist()
            rates = np.array([*values[3:], *acceleration(mu, *values[:5])])
            rows = matrix[block]
            misses = end[[*zero, axis]]
            delay = rows[-1] / -rates[axis]
            rows[:-1] += rates[zero, None] * delay
            rows[-1] = normal
            misses[-1] = normal @ (u - target)
            step = dgesv(rows, misses)[2]
            u = u - step
            if step @ step < _LAST_STEP**2:
                break
        else:
            raise RuntimeError(f"Shooting did not converge at member {i}.")
        found[i] = u
        halves[i] = half - delay @ step
        matrices[i] = matrix
    mirror = -np.ones(6)
    mirror[[0, 4, 5] if axis == 2 else [0, 2, 4]] = 1.0
    inverses = np.linalg.inv(_FORM) @ matrices.transpose(0, 2, 1) @ _FORM
    largest = np.abs(np.linalg.eigvals(mirror[:, None] * inverses * mirror @ matrices)).max(axis=1)
    states = np.zeros_like(members)
    states[:, free] = found
    return states, 2 * halves, (largest + 1 / largest) / 2
