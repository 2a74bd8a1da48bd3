"""Harmonic balance against shooting.

Each contender computes the same members of five Earth-Moon families, with their stability. The run fails if
their results differ. HITEN joins where it is installed.
"""

import contextlib
import logging
import os
import statistics
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import halo
from benchmarks import shooters, timing

MU = halo.get_system("earth-moon").mu
FAMILIES: dict[str, dict[str, Any]] = {
    "L2 halo": {"family": "halo", "point": "L2", "branch": "south"},
    "L1 halo": {"family": "halo", "point": "L1", "branch": "north"},
    "L1 Lyapunov": {"family": "lyapunov", "point": "L1"},
    "L1 vertical": {"family": "vertical", "point": "L1"},
    "DRO": {"family": "dro"},
}
OTHER_KINDS: dict[str, dict[str, Any]] = {
    "L1 axial": {"family": "axial", "point": "L1"},
    "L4 axial": {"family": "axial", "point": "L4"},
    "DPO": {"family": "dpo"},
    "eastern LPO": {"family": "lpo", "branch": "east"},
    "butterfly": {"family": "butterfly"},
    "dragonfly": {"family": "dragonfly"},
    "L4 short": {"family": "short", "point": "L4"},
    "L4 long": {"family": "long", "point": "L4"},
    **{f"resonant {ratio}": {"family": "resonant", "ratio": ratio} for ratio in ("3:1", "1:2", "4:3")},
}
SCIPY_MEMBERS = 12
BURST = 10  # calls in a row, so that each contender is warm when they take turns
AGREEMENT = {"state": 1e-8, "period": 1e-8, "stability": 1e-3}  # in the worst member


def columns(orbits: Any) -> tuple[Any, ...]:
    """States, periods and stability indices."""
    return tuple(np.array([getattr(o, name) for o in orbits]) for name in ("state", "period", "stability_index"))


def disagreement(name: str, ours: tuple[Any, ...], theirs: tuple[Any, ...]) -> str:
    """The median and the worst difference in period. It exits if any quantity differs too much."""
    state, period, stability = (np.abs(a - b) / np.maximum(np.abs(a), 1) for a, b in zip(ours, theirs, strict=True))
    for (quantity, allowed), gaps in zip(AGREEMENT.items(), (state, period, stability), strict=True):
        if not gaps.max() < allowed:
            raise SystemExit(f"{name}: the {quantity} differs by {gaps.max():.1e}, so the timings do not compare.")
    return f"{np.median(period):.0e} / {period.max():.0e}"


@cache
def _scalar_shooter(axis: int) -> Callable[..., Any]:
    return partial(shooters.continue_family, MU, shooters.heyoka_propagator(MU, axis))


@cache
def _batch_passes() -> dict[str, Callable[..., Any]]:
    """At the processor's SIMD width and at twice it; the faster counts."""
    import heyoka

    width = heyoka.recommended_simd_size()
    return {f"batch {lanes}": shooters.heyoka_batch_pass(MU, lanes) for lanes in (width, 2 * width)}


def race(name: str, members: int, repeats: int) -> tuple[list[str], float]:
    """One family's row, and its speed against the batch floor."""
    grow = partial(halo.continue_family, **FAMILIES[name], members=members)
    ours = states, periods, _ = columns(grow())
    _, vanishing, axis = shooters.unknowns(states[0])
    jobs: dict[str, Callable[[], object]] = {"rhb": grow}
    for label, propagate in _batch_passes().items():
        if not np.median(np.abs(propagate(states, periods)[:, vanishing])) < AGREEMENT["state"]:
            raise SystemExit(f"{name}: the batch pass does not end at a crossing, so the timings do not compare.")
        jobs[label] = partial(propagate, states, periods)
    shoot = partial(_scalar_shooter(axis), states, periods[0])
    try:
        agreement = disagreement(name, ours, shoot())
        jobs["scalar"] = shoot
    except (RuntimeError, TypeError, SystemExit):  # its steps are too long for its predictor, so it fails or strays
        agreement = "it does not converge"
    seconds = timing.medians(jobs, repeats)
    floor = min(seconds[label] for label in _batch_passes())
    rivals = [floor, seconds.get("scalar", np.nan)]
    times = [f"{1e6 * value / members:,.0f}" for value in (seconds["rhb"], *rivals)]
    ratios = [f"{value / seconds['rhb']:.2f}" for value in rivals]
    return [name, *(cell.replace("nan", "") for cell in times + ratios), agreement], floor / seconds["rhb"]


def _hiten_rows(repeats: int) -> None:
    """One halo, both from the same start. HITEN gets our mass ratio, and is matched by state."""
    from hiten import HaloOrbit, System

    logging.disable(logging.CRITICAL)
    point = System.from_mu(MU).get_libration_point(2)
    exact = halo.find_orbit("halo", point="L2", branch="south", az_km=13_000)
    theory = halo.richardson_halo(point="L2", branch="south", az_km=11_500)
    starts = {f"{n} digits": (exact.state.round(n), round(exact.period, n)) for n in (12, 6, 4)}
    timing.header("start", "correct_orbit, ms", "HITEN, ms", "HITEN / RHB", "period difference")
    for name, (state, period) in (starts | {"third order": (theory.state, theory.period)}).items():

        def theirs(state: Any = state) -> Any:
            orbit = HaloOrbit(point, initial_state=state)
            orbit.correct()
            return orbit

        jobs = {"ours": partial(halo.correct_orbit, state, period), "theirs": theirs}
        bursts = {who: partial(timeit.timeit, job, number=BURST) for who, job in jobs.items()}
        ours, other = (seconds / BURST for seconds in timing.medians(bursts, repeats).values())
        found = theirs()
        gap = abs(halo.correct_orbit(found.initial_state, found.period).period - found.period)
        if not gap < AGREEMENT["period"]:
            raise SystemExit(f"HITEN's period differs by {gap:.1e}, so the timings do not compare.")
        timing.row([name, f"{1e3 * ours:.2f}", f"{1e3 * other:.1f}", f"{other / ours:.1f}", f"{gap:.0e}"])


def against_heyoka(repeats: int) -> None:
    """The tables of five families, at two numbers of members."""
    for members in (1000, 200):
        print(f"\nMicroseconds for each of {members:,} members.")
        timing.header("family", "RHB", "batch floor", "scalar shooter", "floor / RHB", "shooter / RHB", "RHB − shooter")
        ratios = []
        for name in FAMILIES:
            cells, ratio = race(name, members, repeats)
            timing.row(cells)
            ratios.append(ratio)
        print(f"\nIn the geometric mean, floor / RHB is {statistics.geometric_mean(ratios):.2f}.")


def against_scipy(repeats: int) -> None:
    """The same shooter on DOP853, timed on a few members from the middle of each family."""
    timing.header("family", "SciPy, ms for each member")
    for name, wanted in FAMILIES.items():
        some = columns(halo.continue_family(**wanted, members=1000)[500 : 500 + SCIPY_MEMBERS])
        propagator = shooters.scipy_propagator(MU, shooters.unknowns(some[0][0])[2])
        start = time.perf_counter()
        found = shooters.continue_family(MU, propagator, some[0], some[1][0])
        timing.row([name, f"{1e3 * (time.perf_counter() - start) / SCIPY_MEMBERS:.0f}"])
        disagreement(f"{name}, SciPy", some, found)


def against_our_shooting(repeats: int) -> None:
    """Every kind of family, with 200 members, by both of our methods."""
    timing.header("family", "most harmonics", "RHB, s", "DC, s", "DC / RHB")
    for name, wanted in (FAMILIES | OTHER_KINDS).items():
        jobs = {method: partial(halo.continue_family, **wanted, method=method) for method in ("rhb", "dc")}
        harmonics = max(orbit.harmonics for orbit in jobs["rhb"]())
        rhb, dc = timing.medians(jobs, repeats if harmonics < 200 else 1).values()
        timing.row([name, f"{harmonics:,}", f"{rhb:.3f}", f"{dc:.3f}", f"{dc / rhb:.1f}"])


def against_hiten(repeats: int) -> None:
    """The table of single corrections."""
    if find_spec("hiten") is None:
        print("\nHITEN is not installed; pip install hiten==0.5.4 adds it.")
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:  # it writes logs where it runs
        stack.callback(os.chdir, os.getcwd())
        os.chdir(folder)
        _hiten_rows(5 * repeats)
