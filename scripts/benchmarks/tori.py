"""Tori: halo against GMOS (Olikara and Scheeres, 2012) on heyoka's batch mode.

GMOS shoots the points of an invariant curve over one period, and turns them back by a Fourier transform. Ours is given
every advantage that we know of: each member's rotation number, the fewest points that reach halo's accuracy, a
quadratic predictor from three solved members, the curve's mirror symmetry, so that half the points are shot for half a
period, and Newton steps without the variational equations wherever the last Jacobian still converges fast. It does not
trace the family, choose its points or measure its error, all of which halo's time includes.
"""

import time
import tracemalloc
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

import halo
from benchmarks import shooters, timing

Array = NDArray[np.float64]
_LANES = 4
_MIRROR = np.array([1.0, -1.0, 1.0, -1.0, 1.0, -1.0])
_MEMBERS = 30
_WIDEST_KM = 19_000
_ERROR = 1e-13  # in the states of the invariant curve
_LAST_STEP = 1e-13


class _Batch:
    """Many states at once on heyoka, with or without their transition matrices."""

    def __init__(self, mu: float) -> None:
        import heyoka as hy

        variational = shooters.variational_system(mu)
        plain = variational.sys[:6]
        self._with, self._without = (
            hy.taylor_adaptive_batch(system, np.full((6, _LANES), 0.5), compact_mode=False)
            for system in (variational, plain)
        )

    def __call__(self, states: Array, duration: float, matrices: bool) -> Array:
        integrator = self._with if matrices else self._without
        out = np.empty((len(states), len(integrator.state)))
        for first in range(0, len(states), _LANES):
            rows = np.minimum(np.arange(first, first + _LANES), len(states) - 1)
            integrator.set_time(0.0)
            integrator.state[:6] = states[rows].T
            if matrices:
                integrator.state[6:] = np.eye(6).reshape(36, 1)
            integrator.propagate_until(duration)
            out[rows] = integrator.state.T
        return out


def _correct(batch: _Batch, curve: Array, period: float, rotation_number: float) -> Array:
    """A symmetric invariant curve (odd count, 6). Half a period on and turned back, it must be symmetric again."""
    count = len(curve)
    half = count // 2 + 1
    mirrored = -np.arange(count) % count
    spectrum = np.exp(-1j * np.pi * rotation_number * np.arange(half))
    turn_back = np.fft.irfft(spectrum, count)[np.subtract.outer(np.arange(count), np.arange(count))]
    free = np.ones((half, 6), dtype=bool)
    free[0] = _MIRROR > 0
    needed = np.ones((half, 6), dtype=bool)
    needed[0] = _MIRROR < 0
    # The asymmetry of the turned curve, as a linear function of the points' ends.
    asymmetry = turn_back[:half, None, :] - _MIRROR[:, None] * turn_back[mirrored[:half], None, :]
    factors = None
    before = np.inf
    for _ in range(12):
        ends = batch(curve, period / 2, factors is None)
        if factors is None:
            full = np.einsum("iaj,jab->iajb", asymmetry, ends[:, 6:].reshape(count, 6, 6))
            jacobian = full[:, :, :half].copy()
            jacobian[:, :, 1:] += full[:, :, mirrored[1:half]] * _MIRROR
            factors = lu_factor(jacobian[needed][:, free], check_finite=False)
        step = np.zeros((half, 6))
        step[free] = lu_solve(factors, np.einsum("iaj,ja->ia", asymmetry, ends[:, :6])[needed], check_finite=False)
        curve = curve[:half] - step
        curve = np.vstack([curve, _MIRROR * curve[:0:-1]])
        size = np.abs(step).max()
        if size * min(1.0, size / before if before < np.inf else 1.0) < _LAST_STEP or before / 2 < size < 1e-11:
            return curve
        if size > 0.05 * before:
            factors = None
        before = size
    raise RuntimeError("GMOS did not converge.")


def _curve(torus: halo.Torus, count: int) -> Array:
    return torus(0.0, np.column_stack([np.zeros(count), np.arange(count) / count]))


def _resampled(curve: Array, count: int) -> Array:
    return np.fft.irfft(np.fft.rfft(curve, axis=0, norm="forward")[: count // 2 + 1], count, axis=0, norm="forward")


def _fewest_points(torus: halo.Torus) -> int:
    spectrum = np.abs(np.fft.rfft(_curve(torus, 401), axis=0, norm="forward")).max(axis=1)
    return 2 * int(np.flatnonzero(spectrum > _ERROR / 100).max()) + 1


def _gmos_family(batch: _Batch, tori: halo.TorusFamily, counts: list[int], first: list[Array]) -> list[Array]:
    """The members' curves. They are evenly spread, so the predictor's weights are fixed."""
    curves = []
    for i, (torus, count) in enumerate(zip(tori, counts, strict=True)):
        if i < len(first):
            guess = first[i]
        else:
            oldest, older, last = (_resampled(curve, count) for curve in curves[-3:])
            guess = oldest + 3 * (last - older)
        curves.append(_correct(batch, guess, torus.period, torus.rotation_number))
    return curves


def against_gmos(repeats: int) -> None:
    """The quasi-halos of the 30,000 km L2 halo."""
    parent = halo.find_orbit("halo", point="L2", branch="south", az_km=30_000)
    single = partial(halo.find_torus, parent, rotation_number=0.095)
    family = partial(halo.continue_tori, parent, members=_MEMBERS, max_width_km=_WIDEST_KM)
    torus = single()
    tori = family()
    counts = [_fewest_points(member) for member in tori]
    first = [_curve(member, count).round(5) for member, count in zip(tori[:3], counts, strict=False)]
    gmos = partial(_gmos_family, _Batch(parent.system.mu), tori, counts, first)
    gap = max(np.abs(curve - _curve(member, len(curve))).max() for curve, member in zip(gmos(), tori, strict=True))
    seconds = timing.medians({"single": single, "family": family, "gmos": gmos}, repeats)

    tracemalloc.start()
    single()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    times = np.random.default_rng(0).uniform(0, 1000, 10**6)
    start = time.perf_counter()
    torus(times)
    rate = len(times) / (time.perf_counter() - start)

    timing.header("task", "result")
    timing.row(["`find_torus`, rotation number 0.095", f"{seconds['single']:.2f} s, {megabytes:.0f} MB of arrays"])
    timing.row([f"`continue_tori`, {_MEMBERS} members to {_WIDEST_KM:,} km", f"{seconds['family']:.2f} s"])
    timing.row([f"GMOS on the same, {min(counts)} to {max(counts)} points", f"{seconds['gmos']:.2f} s"])
    timing.row(["the greatest difference between their states", f"{gap:.0e}"])
    timing.row([f"`torus(t)`, {torus.terms} terms", f"{rate:,.0f} states a second"])
