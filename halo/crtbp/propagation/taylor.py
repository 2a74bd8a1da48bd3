"""Taylor-series kernels for the equations of motion and their variations, eight trajectories at a time.

The method and its step rule are those of Jorba and Zou (2005), Experimental Mathematics 14, 99-117.
`jet[row, k]` is the k-th Taylor coefficient in time of the quantity that the row names.
"""

import math

import numpy as np
from numba import carray

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel
from halo.numerics.lanes import WIDTH, Lanes, lane, root, spread, stack, with_lane

ORDER = 20  # with steps of e⁻² times the radius of convergence, this reaches the rounding of a double
TERMS = ORDER + 1
LONGEST_STEP = 0.4  # beside an equilibrium the state hardly moves, but its variations still do

X, Y, Z, VX, VY, VZ = range(6)
TAU = 6  # regularised time, the integral of 1/(r₁r₂)
X1, S1, S2, U1, U2, GRAVITY = range(7, 13)  # x + 1, r₁², r₂², r₁⁻³, r₂⁻³, (1 − μ) r₁⁻³ + μ r₂⁻³
W1, W2, A1, A2, WY, WZ = range(13, 19)  # 3 mᵢ rᵢ⁻⁵, those times the offsets in x, their sum times y and z
XX, XY, XZ, YY, YZ, ZZ = range(19, 25)  # the Hessian of the effective potential
SS = 25  # r₁² r₂² and 1/(r₁r₂)
RATE = 26
ROWS = 27
CARRIED_TIME = 6  # in a row of `carry`, after the state
_JET_SIZE = ROWS * TERMS
_COLUMN_SIZE = 6 * TERMS


@helper
def _product(jet: Lanes, a: int, b: int, k: int) -> Lanes:
    total = spread(0.0)
    for j in range(k + 1):
        total += jet[a, j] * jet[b, k - j]
    return total


@helper
def _power(jet: Lanes, result: int, base: int, exponent: float, k: int) -> Lanes:
    """Coefficient k ≥ 1 of base**exponent, from the lower ones."""
    total = spread(0.0)
    for j in range(k):
        total += (exponent * (k - j) - j) * jet[base, k - j] * jet[result, j]
    return total / (k * jet[base, 0])


@helper
def _motion(jet: Lanes, mu: float, k: int) -> None:
    """Coefficient k + 1 of the state."""
    across = along1 = along2 = spread(0.0)
    for j in range(k + 1):
        across += jet[Y, j] * jet[Y, k - j] + jet[Z, j] * jet[Z, k - j]
        along1 += jet[X1, j] * jet[X1, k - j]
        along2 += jet[X, j] * jet[X, k - j]
    jet[S1, k] = along1 + across
    jet[S2, k] = along2 + across
    for i in range(2):
        square = jet[S1 + i, 0]
        jet[U1 + i, k] = _power(jet, U1 + i, S1 + i, -1.5, k) if k else 1.0 / (square * root(square))
    jet[GRAVITY, k] = (1.0 - mu) * jet[U1, k] + mu * jet[U2, k]
    gx1 = gx2 = gy = gz = spread(0.0)
    for j in range(k + 1):
        gx1 += jet[U1, j] * jet[X1, k - j]
        gx2 += jet[U2, j] * jet[X, k - j]
        gy += jet[GRAVITY, j] * jet[Y, k - j]
        gz += jet[GRAVITY, j] * jet[Z, k - j]
    share = 1.0 / (k + 1)
    for i in range(3):
        jet[X + i, k + 1] = share * jet[VX + i, k]
    jet[X1, k + 1] = jet[X, k + 1]
    jet[VX, k + 1] = share * (2.0 * jet[VY, k] + (1.0 - mu) * (jet[X1, k] - gx1) + mu * (jet[X, k] - gx2))
    jet[VY, k + 1] = share * (jet[Y, k] - 2.0 * jet[VX, k] - gy)
    jet[VZ, k + 1] = -share * gz


@helper
def _clock(jet: Lanes, k: int) -> None:
    """Coefficient k + 1 of regularised time."""
    jet[SS, k] = _product(jet, S1, S2, k)
    jet[RATE, k] = _power(jet, RATE, SS, -0.5, k) if k else 1.0 / root(jet[SS, 0])
    jet[TAU, k + 1] = jet[RATE, k] * (1.0 / (k + 1))


@helper
def _hessian(jet: Lanes, mu: float, k: int) -> None:
    """Coefficient k of the potential's second derivatives. Their trace is 2, by Laplace's equation."""
    for i in range(2):
        mass = mu if i else 1.0 - mu
        first = 3.0 * mass * jet[U1 + i, 0] / jet[S1 + i, 0]
        jet[W1 + i, k] = _power(jet, W1 + i, S1 + i, -2.5, k) if k else first
    a1 = a2 = wy = wz = xx = xy = xz = yy = yz = spread(0.0)
    for j in range(k + 1):
        both = jet[W1, j] + jet[W2, j]
        a1 += jet[W1, j] * jet[X1, k - j]
        a2 += jet[W2, j] * jet[X, k - j]
        wy += both * jet[Y, k - j]
        wz += both * jet[Z, k - j]
    jet[A1, k] = a1
    jet[A2, k] = a2
    jet[WY, k] = wy
    jet[WZ, k] = wz
    for j in range(k + 1):
        both = jet[A1, j] + jet[A2, j]
        xx += jet[A1, j] * jet[X1, k - j] + jet[A2, j] * jet[X, k - j]
        xy += both * jet[Y, k - j]
        xz += both * jet[Z, k - j]
        yy += jet[WY, j] * jet[Y, k - j]
        yz += jet[WY, j] * jet[Z, k - j]
    spin = 0.0 if k else 1.0
    jet[XX, k], jet[YY, k] = xx - jet[GRAVITY, k] + spin, yy - jet[GRAVITY, k] + spin
    jet[XY, k] = xy
    jet[XZ, k] = xz
    jet[YZ, k] = yz
    jet[ZZ, k] = 2.0 * spin - jet[XX, k] - jet[YY, k]


@helper
def _vary(jet: Lanes, column: Lanes, order: int, in_plane: bool, across_plane: bool) -> None:
    """The series of one column of the STM. In the plane z = 0, variations in it and across it are independent."""
    for k in range(order):
        ax = 2.0 * column[VY, k]
        ay = -2.0 * column[VX, k]
        az = spread(0.0)
        if in_plane and across_plane:
            for j in range(k + 1):
                dx = column[X, j]
                dy = column[Y, j]
                dz = column[Z, j]
                ax += jet[XX, k - j] * dx + jet[XY, k - j] * dy + jet[XZ, k - j] * dz
                ay += jet[XY, k - j] * dx + jet[YY, k - j] * dy + jet[YZ, k - j] * dz
                az += jet[XZ, k - j] * dx + jet[YZ, k - j] * dy + jet[ZZ, k - j] * dz
        elif in_plane:
            for j in range(k + 1):
                ax += jet[XX, k - j] * column[X, j] + jet[XY, k - j] * column[Y, j]
                ay += jet[XY, k - j] * column[X, j] + jet[YY, k - j] * column[Y, j]
        else:
            for j in range(k + 1):
                az += jet[ZZ, k - j] * column[Z, j]
        share = 1.0 / (k + 1)
        for i in range(3):
            column[X + i, k + 1] = share * column[VX + i, k]
        column[VX, k + 1] = share * ax
        column[VY, k + 1] = share * ay
        column[VZ, k + 1] = share * az


@helper
def _change(series: Lanes, row: int, order: int, step: Lanes) -> Lanes:
    """How much a row grows over a step."""
    total = spread(0.0)
    for k in range(order, 0, -1):
        total = (total + series[row, k]) * step
    return total


@helper
def _steps(jet: Lanes, order: int, left: Lanes) -> Lanes:
    """Each lane's next step, no longer than the time left. The error is relative to the nearer body."""
    steps = left
    for i in range(WIDTH):
        below = last = 1e-300
        for row in range(3):
            below = max(below, abs(lane(jet[row, order - 1], i)))
            last = max(last, abs(lane(jet[row, order], i)))
        near = math.sqrt(min(lane(jet[S1, 0], i), lane(jet[S2, 0], i), 1.0))
        growth = max(math.log(below / near) / (order - 1), math.log(last / near) / order)
        longest = min(math.exp(-2.0 - growth), LONGEST_STEP)
        if abs(lane(left, i)) > longest:
            steps = with_lane(steps, i, math.copysign(longest, lane(left, i)))
    return steps


@kernel
def advance(
    mu: float, states: Array, left: Array, carry: Array, order: int, most: int, stms: Array, log: Array, spans: Array
) -> None:
    """Advance `states` (n, 6) in place by up to `most` steps, counting down the times `left` (n,).

    Each of the other arrays may be empty. `carry` (n, 7) holds what rounding has taken from the state and the time
    left, so that a later call goes on exactly as this one would have. `stms` (n, 6, 6) are advanced too.
    `log` (n, most, 7, TERMS) receives each step's polynomials, and `spans` (n, most), which comes zeroed, its length.
    """
    jet = carray(stack(_JET_SIZE), (ROWS, TERMS))
    column = carray(stack(_COLUMN_SIZE), (6, TERMS))
    stm = carray(stack(36), (6, 6))
    lost = carray(stack(7), (7,))  # what rounding took from each sum, given back at the next (Kahan)
    count = len(states)
    for first in range(0, count, WIDTH):
        used = min(WIDTH, count - first)
        time = spread(0.0)
        lost_time = spread(0.0)
        for row in range(7):
            jet[row, 0] = time
            lost[row] = time
        planar = True
        for i in range(WIDTH):
            n = first + min(i, used - 1)
            planar = planar and states[n, Z] == 0.0 and states[n, VZ] == 0.0
            time = with_lane(time, i, left[n])
            if len(carry):
                lost_time = with_lane(lost_time, i, carry[n, CARRIED_TIME])
                for row in range(6):
                    lost[row] = with_lane(lost[row], i, carry[n, row])
            for row in range(6):
                jet[row, 0] = with_lane(jet[row, 0], i, states[n, row])
                for c in range(6 if len(stms) else 0):
                    stm[row, c] = with_lane(stm[row, c], i, stms[n, row, c])
        for taken in range(most):
            jet[X1, 0] = (jet[X, 0] + 1.0) + lost[X]
            for k in range(order):
                _motion(jet, mu, k)
            step = _steps(jet, order, time + lost_time)
            if len(stms):
                for k in range(order):
                    _hessian(jet, mu, k)
                for c in range(6):
                    for row in range(6):
                        column[row, 0] = stm[row, c]
                    vertical = c % 3 == Z
                    _vary(jet, column, order, not (planar and vertical), not planar or vertical)
                    for row in range(6):
                        stm[row, c] += _change(column, row, order, step)
            if len(log):
                for k in range(order):
                    _clock(jet, k)
                for i in range(used):
                    spans[first + i, taken] = lane(step, i)
                    for row in range(7):
                        for k in range(TERMS):
                            log[first + i, taken, row, k] = lane(jet[row, k], i) if k <= order else 0.0
            for row in range(7 if len(log) else 6):
                change = _change(jet, row, order, step) + lost[row]
                before = jet[row, 0]
                jet[row, 0] = before + change
                lost[row] = change - (jet[row, 0] - before)
            wanted = time + lost_time
            before = time
            time = before - step
            lost_time += (before - time) - step
            moving = False
            for i in range(WIDTH):
                if lane(step, i) == lane(wanted, i) or np.isnan(lane(jet[X, 0], i)):
                    time = with_lane(time, i, 0.0)
                    lost_time = with_lane(lost_time, i, 0.0)
                else:
                    moving = True
            if not moving:
                break
        for i in range(used):
            left[first + i] = lane(time + lost_time, i)
            if len(carry):
                carry[first + i, CARRIED_TIME] = (lane(time, i) - left[first + i]) + lane(lost_time, i)
                for row in range(6):
                    carry[first + i, row] = lane(lost[row], i)
            for row in range(6):
                states[first + i, row] = lane(jet[row, 0], i)
                for c in range(6 if len(stms) else 0):
                    stms[first + i, row, c] = lane(stm[row, c], i)
