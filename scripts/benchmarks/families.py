"""Harmonic balance against shooting.

Each contender computes the same members of five Earth-Moon families, with their stability. The run fails if
their results differ. HITEN joins where it is installed.
"""

import contextlib
import logging
import os
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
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


def race(name: str, members: int, repeats: int) -> list[str]:
    """One family's row."""
    grow = partial(halo.continue_family, **FAMILIES[name], members=members)
    rhb = columns(grow())
    dc = columns(grow(method="dc"))
    axis = shooters.unknowns(rhb[0][0])[2]
    shoot = partial(shooters.continue_family, MU, shooters.heyoka_propagator(MU, axis))
    agreement = [disagreement(name, ours, shoot(ours[0], ours[1][0])) for ours in (rhb, dc)]
    jobs: dict[str, Callable[[], object]] = {"rhb": grow, "dc": partial(grow, method="dc")}
    seconds = timing.medians(jobs | {"heyoka": partial(shoot, rhb[0], rhb[1][0])}, repeats)

    some = tuple(column[members // 2 :][:SCIPY_MEMBERS] for column in rhb)
    start = time.perf_counter()
    found = shooters.continue_family(MU, shooters.scipy_propagator(MU, axis), some[0], some[1][0])
    scipy = (time.perf_counter() - start) / len(some[0])
    disagreement(f"{name}, SciPy", some, found)
    times = [f"{1e6 * value:,.0f}" for value in (*(value / members for value in seconds.values()), scipy)]
    ratios = (seconds["heyoka"] / seconds["rhb"], seconds["dc"] / seconds["heyoka"])
    return [name, *times, *(f"{ratio:.2f}" for ratio in ratios), *agreement]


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


def against_shooting(repeats: int, members: int = 1000) -> None:
    """The table of families."""
    print(f"\nMicroseconds for each of {members:,} members.")
    ratios = ("heyoka / RHB", "DC / heyoka")
    checks = ("RHB − heyoka", "DC − heyoka")
    timing.header("family", "RHB", "DC", "heyoka", "SciPy", *ratios, *checks)
    for name in FAMILIES:
        timing.row(race(name, members, repeats))


def against_hiten(repeats: int) -> None:
    """The table of single corrections."""
    if find_spec("hiten") is None:
        print("\nHITEN is not installed; pip install hiten==0.5.4 adds it.")
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:  # it writes logs where it runs
        stack.callback(os.chdir, os.getcwd())
        os.chdir(folder)
        _hiten_rows(5 * repeats)
