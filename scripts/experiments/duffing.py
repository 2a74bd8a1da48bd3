"""Figures 2 and 3: aliasing and speed on the Duffing oscillator."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import loky
import numpy as np
import sympy
from matplotlib.figure import Figure
from scipy.optimize import root

import halo
from benchmarks import timing
from halo import balance

STARTS = 10_000
BATCH = 100
Coefficients = tuple[float, ...]


def classical(model: balance.Model, harmonics: int) -> Callable[[Any], Any]:
    """The symbolic equations, as a function of the coefficients."""
    polynomials, symbols = balance.symbolic_residual(model, harmonics)
    return sympy.lambdify([list(symbols)], list(polynomials), "math")


def _batch(harmonics: int, nodes: int | str, seed: int) -> list[Coefficients | None]:
    """The solution reached from each random start, or None."""
    model = balance.duffing()
    found = list[Coefficients | None]()
    for guess in np.random.default_rng(seed).uniform(-5, 5, (BATCH, 2 * harmonics + 1)):
        try:
            found.append(tuple(balance.solve(model, harmonics, guess, nodes=nodes).coefficients[0].round(5) + 0.0))
        except halo.ConvergenceError:
            found.append(None)
    return found


def _monte_carlo(harmonics: int, nodes: int | str, starts: int) -> Counter[Coefficients | None]:
    batches = loky.get_reusable_executor().map(partial(_batch, harmonics, nodes), range(starts // BATCH))
    return Counter(found for batch in batches for found in batch)


def _points(solutions: list[balance.Solution]) -> Any:
    return np.array([(solution.omega, solution.spectrum[0, 1]) for solution in solutions]).T


def _swept(harmonics: int, nodes: int | str, omegas: Any) -> list[balance.Solution]:
    """A sweep that passes over the frequencies at which an aliased system has no solution nearby."""
    found: list[balance.Solution] = []
    for omega in omegas:
        with suppress(halo.ConvergenceError):
            found += balance.sweep(balance.duffing(), harmonics, [omega], found[-1] if found else None, nodes=nodes)
    return found


def _classical_amplitude(solution: balance.Solution) -> float:
    """That of symbolic balance's root beside a solution."""
    found = root(classical(solution.model, solution.harmonics), solution.coefficients[0], tol=1e-14).x
    return float(np.hypot(*found[1:3]))


def aliasing() -> Figure:
    """Figure 2."""
    figure = Figure(figsize=(14, 8), layout="constrained")
    panels = figure.subplot_mosaic("aabbcc;dddeee")
    for harmonics, axes in ((1, panels["a"]), (3, panels["b"])):
        curve = balance.response_curve(balance.duffing(), harmonics, 2.8, 0.8)
        omegas = np.linspace(0.8, 2.8, 81)
        axes.plot(*_points(curve), label="RHB")
        axes.plot(_points(curve[::8])[0], list(map(_classical_amplitude, curve[::8])), "k.", label="symbolic HB")
        both_ways = _swept(harmonics, "hdhb", omegas) + _swept(harmonics, "hdhb", omegas[::-1])
        axes.plot(*_points(both_ways), "x", markersize=3, label="HDHB, swept both ways")
        axes.set(title=f"N = {harmonics}", xlabel="ω", ylabel="first harmonic")

    timing.header("method", "starts", "failures", "solutions", "physical, % of the solved", "commonest amplitudes")
    true: list[Any] = []
    for scheme, marker in (("rhb", "o"), ("hdhb", "x")):
        counts = _monte_carlo(3, scheme, STARTS)
        failures = counts.pop(None, 0)
        sizes = {key: np.hypot(*key[1:3]) for key in counts if key}
        true = true or list(counts)  # those of RHB; each has one physical counterpart, the nearest
        physical = sum(counts[min(counts, key=partial(math.dist, solution))] for solution in true)
        commonest = ", ".join(f"{size:.4f}" for size in sorted(sizes[key] for key, _ in counts.most_common(3) if key))
        share = f"{100 * physical / (STARTS - failures):.1f}"
        timing.row([scheme.upper(), f"{STARTS:,}", failures, len(counts), share, commonest])
        panels["c"].semilogy(
            sizes.values(), counts.values(), marker, label=f"{scheme.upper()}: {len(counts)} solutions"
        )
    panels["c"].set(title=f"{STARTS:,} random starts, ω = 2, N = 3", xlabel="first harmonic", ylabel="starts")

    omegas = np.linspace(0.8, 2.3, 31)
    exact = [_classical_amplitude(solution) for solution in balance.sweep(balance.duffing(), 3, omegas)]
    for nodes in (7, 8, 10, 12, 13):
        solved, amplitudes = _points(_swept(3, nodes, omegas))
        errors = np.abs(amplitudes - np.interp(solved, omegas, exact))
        panels["d"].semilogy(solved, errors.clip(1e-16), label=f"M = {nodes}")
    panels["d"].set(title="error against symbolic HB, N = 3", xlabel="ω")

    for harmonics in (1, 2, 3, 4):
        counts_of_nodes = range(2 * harmonics + 1, 4 * harmonics + 3)
        found = [len(_monte_carlo(harmonics, nodes, 2 * BATCH).keys() - {None}) for nodes in counts_of_nodes]
        panels["e"].semilogy(
            counts_of_nodes, found, "o-", label=f"N = {harmonics}, no aliasing from {4 * harmonics + 1}"
        )
    panels["e"].set(title=f"solutions from {2 * BATCH} starts", xlabel="nodes M")
    for axes in panels.values():
        axes.legend()
    return figure


def speed() -> Figure:
    """Figure 3, and Supplementary Tables 1 to 3."""
    figure = Figure(figsize=(14, 4.5), layout="constrained")
    *symbolic, numeric = figure.subplots(1, 3)
    orders = range(1, 7)
    timing.header("degree", "N", "symbolic HB, ms", "RHB, ms", "ratio")
    for axes, degree in zip(symbolic, (3, 5), strict=True):
        model = balance.duffing({degree: 1})
        times = []
        classical(model, 1)
        for harmonics in orders:
            start = time.perf_counter()
            if not root(classical(model, harmonics), np.zeros(2 * harmonics + 1)).success:
                raise SystemExit("Symbolic balance did not converge.")
            slow = time.perf_counter() - start
            fast = timing.median(partial(balance.solve, model, harmonics), 20)
            times.append((1e3 * slow, 1e3 * fast))
            timing.row([degree, harmonics, f"{1e3 * slow:.0f}", f"{1e3 * fast:.2f}", f"{slow / fast:.0f}"])
        axes.semilogy(orders, times, "o-", label=["symbolic HB", "RHB"])
        axes.set(title=f"degree {degree}", xlabel="N", ylabel="ms")

    orders = range(10, 191, 20)
    times = []
    model = balance.duffing()
    timing.header("N", "AFT, ms", "RHB, ms", "ratio")
    for harmonics in orders:
        jobs = {nodes: partial(balance.solve, model, harmonics, nodes=nodes) for nodes in ("aft", "rhb")}
        aft, rhb = (1e3 * seconds for seconds in timing.medians(jobs, 20).values())
        times.append((aft, rhb))
        timing.row([harmonics, f"{aft:.2f}", f"{rhb:.2f}", f"{aft / rhb:.2f}"])
    numeric.plot(orders, times, "o-", label=["AFT", "RHB"])
    numeric.set(title="degree 3", xlabel="N", ylabel="ms")
    for axes in figure.axes:
        axes.legend()
    return figure
