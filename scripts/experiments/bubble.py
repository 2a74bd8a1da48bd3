"""Figure 4: the Rayleigh-Plesset bubble."""

import math
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import halo
from benchmarks import timing
from halo import balance

OMEGA = 1.0472e5
RADIUS = 4.5e-6
PERIOD = 2 * math.pi / OMEGA
SETTLING = 8


def integrated(times: Any) -> Any:
    """The settled radius in µm, by SciPy on the equation and constants of the paper's Part 8."""

    def rates(t: float, state: Any) -> list[float]:
        r, v = state.tolist()
        pressure = 2.3267e5 * (RADIUS / r) ** 3 + 2338.8 - 1.01325e5 * (1 + math.cos(OMEGA * t))
        return [v, ((pressure - (4 * 1.002e-3 * v + 2 * 7.28e-2) / r) / 998.2 - 1.5 * v * v) / r]

    wanted = SETTLING * PERIOD + times
    return 1e6 * solve_ivp(rates, (0, wanted[-1]), [RADIUS, 0], "DOP853", wanted, rtol=1e-12, atol=[1e-19, 1e-12]).y[0]


def accuracy() -> Figure:
    """Figure 4, and Supplementary Figure 5."""
    figure = Figure(figsize=(11, 11), layout="constrained")
    panels = figure.subplot_mosaic("aa;bb;cd")
    times = np.linspace(0, PERIOD, 30_001)
    exact, recast, original = integrated(times), balance.rayleigh_plesset(), balance.rayleigh_plesset(recast=False)
    print(f"\nThe radius peaks at {exact.max():.3f} µm at {1e6 * times[exact.argmax()]:.1f} µs.")
    timing.header("form", "N", "seconds", "residual", "greatest error, µm", "median error, µm")
    cases = [("recast, RHB", recast, n, None) for n in (150, 250, 600, 1000)] + [("original, AFT", original, 250, 4096)]
    for name, model, harmonics, nodes in cases:
        start = time.perf_counter()
        solution = balance.solve(model, harmonics, nodes=nodes)
        seconds = time.perf_counter() - start
        values = solution(times)
        errors = np.abs(1e6 * values[0] - exact)
        sizes = f"{solution.history[-1]:.0e}", f"{errors.max():.2g}", f"{np.median(errors):.2g}"
        timing.row([name, harmonics, f"{seconds:.1f}", *sizes])
        envelope = errors[1:].reshape(-1, 50).max(axis=1)
        panels["b"].semilogy(1e6 * times[1::50], envelope, linewidth=1, label=f"{name}, N = {harmonics}")
        if harmonics == 250 and model is recast:
            panels["a"].plot(1e6 * times, 1e6 * values[0], label="radius, µm")
            panels["a"].plot(1e6 * times, values[1] / 10, linewidth=0.7, label="its rate, 10 m/s")
    panels["a"].set(title="N = 250", xlabel="µs")
    panels["b"].set(title="error in radius against integration, µm", xlabel="µs")

    timing.header("form, N = 150", "solver", "iterations", "last residual")
    for axes, options in ((panels["c"], {}), (panels["d"], {"solver": "goia", "tolerance": 3e-3, "iterations": 600})):
        solver = options.get("solver", "newton")
        for name, model, nodes in (("recast, RHB", recast, None), ("original, AFT", original, 4096)):
            try:
                history = balance.solve(model, 150, nodes=nodes, **options).history
            except halo.ConvergenceError as error:
                timing.row([name, solver, "failed", error])
                continue
            timing.row([name, solver, len(history) - 1, f"{history[-1]:.0e}"])
            axes.semilogy(history, ".-", label=name)
        axes.set(title=f"scaled residual, N = 150, {solver}", xlabel="Jacobians")
    for axes in panels.values():
        axes.legend(fontsize=8)
    return figure
