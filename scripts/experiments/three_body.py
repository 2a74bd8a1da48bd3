"""Figures 5 and 6, and the comparison with Queqiao."""

from functools import cache
from pathlib import Path
from typing import Any

import heyoka as hy
import numpy as np
from matplotlib.figure import Figure

import halo
from benchmarks import shooters, timing
from halo import balance

SYSTEM = halo.get_system("earth-moon")
SOUTH: dict[str, Any] = {"point": "L2", "branch": "south"}
ON_STATION_KM = 5000
PERIODS = 7
SAMPLES = 400
# The rounding of a state to doubles decides the last tenth of a period, so each figure is a median over neighbours.
NEIGHBOURS_KM = 13_000 + np.arange(-10, 11)


@cache
def _integrator() -> Any:
    """In extended precision, so that only the first state's error counts."""
    variables = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    rates = (*variables[3:], *shooters.acceleration(np.longdouble(SYSTEM.mu), *variables[:5]))
    return hy.taylor_adaptive(
        list(zip(variables, rates, strict=True)), np.ones(6, np.longdouble), fp_type=np.longdouble
    )


def _propagate(orbit: halo.Orbit) -> tuple[Any, float]:
    """Positions without control, and the periods until they are off station."""
    integrator = _integrator()
    turns = np.arange(PERIODS * SAMPLES) / SAMPLES
    integrator.time = np.longdouble(0)
    integrator.state[:] = orbit.state
    positions = integrator.propagate_grid((turns * orbit.period).astype(np.longdouble))[-1][:, :3].astype(float)
    distances = np.linalg.norm(positions - orbit(turns * orbit.period)[:, :3], axis=1) * SYSTEM.length_km
    return positions, float(turns[np.argmax(distances > ON_STATION_KM)])


def _aft(exact: halo.Orbit, harmonics: int, nodes: int, times: Any) -> Any:
    """Positions from the original equations, sampled as AFT does, in phase with the exact orbit."""

    def equations(t: Any, q: Any, dq: Any, ddq: Any) -> Any:
        return ddq - np.array(shooters.acceleration(SYSTEM.mu, *q, *dq[:2]))

    model = balance.Model(equations, None, unknowns=3, period=exact.period)
    return balance.solve(model, harmonics, lambda t: exact(t)[:, :3].T, nodes=nodes)(times).T


def station_keeping() -> Figure:
    """Figure 5."""
    figure = Figure(figsize=(15, 5), layout="constrained")
    paths = figure.add_subplot(1, 3, 1, projection="3d")
    away, errors = (figure.add_subplot(1, 3, i) for i in (2, 3))
    cases = [("rhb-time", n) for n in (5, 10, 15, 20, 30, 50)] + [("rhb", 5), ("rhb", 10), ("rhb", None), ("dc", None)]
    timing.header("method", "N", f"periods within {ON_STATION_KM:,} km: median", "least", "most")
    for method, harmonics in cases:
        orbits = [
            halo.find_orbit("halo", **SOUTH, az_km=az, method=method, harmonics=harmonics) for az in NEIGHBOURS_KM
        ]
        flights, periods = zip(*map(_propagate, orbits), strict=True)
        timing.row([method, harmonics or "automatic", *(f"{f(periods):.2f}" for f in (np.median, min, max))])
        if harmonics in (10, 20, 50, None) and method != "rhb":
            middle = len(orbits) // 2
            label = f"{method} {harmonics or ''}"
            km = (
                flights[middle][: int((periods[middle] + 0.3) * SAMPLES)] - SYSTEM.libration_point(2)
            ) * SYSTEM.length_km
            paths.plot(*km.T / 1e3, linewidth=0.8, label=label)
            away.plot(np.arange(len(km)) / SAMPLES, np.linalg.norm(km, axis=1), label=label)
    paths.set(title="flight without control, from L2, in 1,000 km", xlabel="x", ylabel="y", zlabel="z")
    away.set(title="distance from L2, km", xlabel="periods")

    exact = halo.find_orbit("halo", **SOUTH, az_km=13_000)
    times = np.linspace(0, exact.period, 1000)
    timing.header("N", "position error: recast RHB", "AFT, 64 nodes", "AFT, 1,024 nodes", "regularised RHB")
    for harmonics in (10, 15, 20, 25):
        recast, regularised = (
            halo.find_orbit("halo", **SOUTH, period=exact.period, method=method, harmonics=harmonics)(times)[:, :3]
            for method in ("rhb-time", "rhb")
        )
        found = [recast, *(_aft(exact, harmonics, nodes, times) for nodes in (64, 1024)), regularised]
        misses = np.abs(np.array(found) - exact(times)[:, :3]).max(axis=2)
        timing.row([harmonics, *(f"{miss:.0e}" for miss in misses.max(axis=1))])
        if harmonics == 15:
            names = ["recast RHB", "AFT, 64 nodes", "AFT, 1,024 nodes", "regularised RHB"]
            errors.semilogy(times / exact.period, misses.T.clip(1e-17), linewidth=0.8, label=names)
    errors.set(title="position error at N = 15", xlabel="periods")
    for axes in figure.axes:
        axes.legend(fontsize=8)
    return figure


def families() -> Figure:
    """Figure 6."""
    found = [
        halo.continue_family(name, point=None if name == "dro" else "L2") for name in ("dro", "vertical", "lyapunov")
    ]
    found.append(halo.continue_family("halo", **SOUTH))
    birth = next(item.orbit for item in found[2].bifurcations if item.leads_to == "halo")
    print(f"\nThe halos leave the Lyapunov family at ω = {2 * np.pi / birth.period:.6f}.")
    figure = Figure(figsize=(15, 8.5), layout="constrained")
    top, bottom = figure.subfigures(2)
    panels = dict(zip(("ax", "ay", "az"), top.subplots(1, 3), strict=True))
    for i, family in enumerate(found):
        table = family.table()
        axes = bottom.add_subplot(1, 4, i + 1, projection="3d", title=family.family)
        rows = np.flatnonzero(np.abs(2 * np.pi / table["period"] - 2.25) <= 1.25)
        for name, panel in panels.items():
            panel.plot(2 * np.pi / table["period"][rows], table[name][rows], label=family.family)
            panel.set(xlabel="ω", ylabel=f"amplitude in {name[1]}", xlim=(1, 3.5))
        for orbit in (family[int(row)] for row in rows[:: 1 + len(rows) // 15]):
            axes.plot(*orbit(np.linspace(0, orbit.period, 2000))[:, :3].T, color=f"C{i}", linewidth=0.6)
        axes.set(xlabel="x", ylabel="y", zlabel="z")
        axes.locator_params(nbins=4)
    panels["ax"].legend()
    return figure


def queqiao() -> Figure:
    """Supplementary Figure 9."""
    data = halo.read_trajectory(Path(__file__).parents[2] / "data" / "queqiao.csv")
    orbit = halo.find_orbit("halo", **SOUTH, az_km=13_000)
    results = {f"CRTBP, {clock} clock": halo.compare(orbit, data, clock=clock) for clock in ("uniform", "lunar")}
    timing.header("model", "rms, km", "greatest, km", "greatest, % of the distance from the Moon")
    for name, result in (results | {"ballistic fit": halo.fit_ballistic(data)}).items():
        timing.row([name, f"{result.rms_km:,.1f}", f"{result.max_km:,.1f}", f"{result.max_percent['moon']:.2g}"])
    return halo.plot.comparison(results["CRTBP, lunar clock"])
