"""The time and memory of what users do, apart from any other code."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from astropy.time import Time, TimeDelta

import halo
from benchmarks import shooters, timing
from halo import balance

SOUTH: dict[str, Any] = {"point": "L2", "branch": "south"}
ORBIT = "orbit halo --point L2 --branch south --az-km 13000"
EPOCH = "2027-01-01"
_READ = """
import re, sys, time
from halo import read_trajectory
start = time.perf_counter()
read_trajectory(sys.argv[1])
print(time.perf_counter() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def _shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def calls(repeats: int) -> None:
    """Single calls, once compiled."""
    relay = halo.find_orbit("halo", **SOUTH, az_km=13_000)
    lyapunov = halo.find_orbit("lyapunov", point=1, jacobi=3.15)
    duffing = balance.duffing()
    bubble = balance.rayleigh_plesset()
    jobs: dict[str, Callable[[], object]] = {
        "`find_orbit`, the 13,000 km halo": partial(halo.find_orbit, "halo", **SOUTH, az_km=13_000),
        "`find_orbit`, the 9:2 NRHO": partial(halo.find_orbit, "halo", **SOUTH, resonance="9:2"),
        "`correct_orbit`, that halo to 6 digits": partial(halo.correct_orbit, relay.state.round(6), 3.406139),
        "`continue_family`, 200 L2 halos": partial(halo.continue_family, "halo", **SOUTH),
        "`orbit(t)`, a million states of a halo": partial(relay, np.random.default_rng(0).uniform(0, 10, 10**6)),
        "`manifold`, 1,000 trajectories": partial(halo.manifold, lyapunov, count=1000),
        "Duffing, N = 190, RHB": partial(balance.solve, duffing, 190),
        "Duffing, N = 190, AFT": partial(balance.solve, duffing, 190, nodes="aft"),
        "bubble, N = 250": partial(balance.solve, bubble, 250),
    }
    timing.header("call", "time")
    for name, job in jobs.items():
        timing.row([name, _shown(timing.median(job, repeats))])


def transfers(repeats: int) -> None:
    """Searches, maps and single arcs in the three-body problem."""
    import heyoka as hy

    nrho = halo.find_orbit("halo", **SOUTH, resonance="9:2")
    lyapunovs = [halo.find_orbit("lyapunov", point=point, jacobi=3.15) for point in (1, 2)]
    starts = np.array([0.5, 0, 0, 0, 0.8, 0]) + np.outer(np.linspace(-0.05, 0.02, 500), np.eye(6)[0])
    integrator = hy.taylor_adaptive(shooters.variational_system(nrho.system.mu).sys[:6], nrho.state)

    def scalar(duration: float) -> object:
        integrator.time = 0.0
        integrator.state[:] = starts[0]
        return integrator.propagate_until(duration, c_output=True)

    jobs: dict[str, Callable[[], object]] = {
        "`find_connections`, L1 to L2": partial(halo.find_connections, *lyapunovs),
        "`find_transfers`, Earth to the NRHO": partial(
            halo.find_transfers, halo.ParkingOrbit("earth", 185), nrho, max_days=7
        ),
        "`poincare_map`, 100,000 crossings": partial(halo.poincare_map, starts, y=0),
    }
    for duration in (3, 1000):
        jobs[f"`propagate_crtbp`, one arc of {duration:,}"] = partial(halo.propagate_crtbp, starts[0], duration)
        jobs[f"scalar heyoka with dense output, {duration:,}"] = partial(scalar, duration)
    jobs["`propagate_crtbp`, 500 arcs of 3"] = partial(halo.propagate_crtbp, starts, 3)
    timing.header("call", "time")
    for name, job in jobs.items():
        timing.row([name, _shown(timing.median(job, 1 if "find" in name else repeats))])


def missions(repeats: int) -> None:
    """Long work in the ephemeris model, each timed once, with the process's peak memory so far."""
    nrho = halo.find_orbit("halo", **SOUTH, resonance="9:2")
    halo.to_ephemeris_model(nrho, EPOCH, 1)
    gateway = partial(halo.to_ephemeris_model, nrho, EPOCH, duration_days=15 * 365.25, avoid_eclipses="earth")
    year = partial(halo.station_keeping, halo.to_ephemeris_model(nrho, EPOCH, duration_days=365.25, step_s=3600))
    jobs = {
        "`station_keeping`, 100 trials of an NRHO year, `lqr`": year,
        "the same, 200 trials": partial(year, trials=200),
        "the same, 100 trials by `crossing`": partial(year, strategy="crossing"),
        "fifteen years of the NRHO, with no Earth eclipse": gateway,
        "the same under the full forces": partial(gateway, forces="full", solar_pressure_m2_kg=0.02),
    }
    timing.header("call", "time", "memory, MB")
    for name, job in jobs.items():
        start = time.perf_counter()
        job()
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        timing.row([name, _shown(time.perf_counter() - start), f"{megabytes:.0f}"])


def harmonics(repeats: int) -> None:
    """How the cost grows with the length of the series."""
    timing.header("harmonics", "`find_orbit`, the 13,000 km halo")
    for count in (300, 600, 1200, 2400, 4800):
        job = partial(halo.find_orbit, "halo", **SOUTH, az_km=13_000, harmonics=count)
        timing.row([f"{count:,}", _shown(timing.median(job, repeats))])


def _peak_mb(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def growth(repeats: int) -> None:
    """Each job at two sizes, ten times apart. Memory is the most that the call allocates at once."""
    nrho = halo.find_orbit("halo", **SOUTH, resonance="9:2")
    jobs: dict[str, tuple[Callable[[int], object], int]] = {
        "`continue_family`, L2 halo members": (lambda n: halo.continue_family("halo", **SOUTH, members=n), 1000),
        "`to_j2000`, states": (lambda n: halo.to_j2000(nrho, EPOCH, n / 1440, step_s=60), 100_000),
        "`to_ephemeris_model`, NRHO revolutions": (lambda n: halo.to_ephemeris_model(nrho, EPOCH, n), 56),
    }
    timing.header("call", "size", "time", "memory, MB", "size", "time", "memory, MB")
    for name, (job, size) in jobs.items():
        cells = [name]
        for n in (size, 10 * size):
            seconds = timing.median(partial(job, n), 1 if "ephemeris" in name else repeats)
            cells += [f"{n:,}", _shown(seconds), f"{_peak_mb(partial(job, n)):.3g}"]
        timing.row(cells)


def _run(words: str, **environment: str) -> tuple[float, float]:
    """A whole process's seconds, and the most resident MB of it and its workers together."""
    start = time.perf_counter()
    peak = 0
    command = [sys.executable, "-m", "halo", *words.split()]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment)
    while True:
        try:
            if status := process.wait(0.05):
                raise SystemExit(f"halo {words} ended with status {status}.")
            return time.perf_counter() - start, peak / 2**20
        except psutil.TimeoutExpired:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            except psutil.NoSuchProcess:
                continue


def commands(repeats: int) -> None:
    """Whole processes, from start to exit."""
    timing.header("command", "time")
    with tempfile.TemporaryDirectory() as cache:
        timing.row(["`halo orbit`, the very first time", _shown(_run(ORBIT, NUMBA_CACHE_DIR=cache)[0])])
    for name, words in (("`halo orbit`, once compiled", ORBIT), ("`halo --help`", "--help")):
        timing.row([name, _shown(timing.median(partial(_run, words), repeats))])


def reading(repeats: int) -> None:
    """A million rows of each text format. Memory is that of the whole process."""
    placed = halo.to_j2000(halo.find_orbit("dro", period_days=14), EPOCH, 100, step_s=8.64)
    timing.header("a million rows of", "file, MB", "`read_trajectory`", "memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("oem", "csv"):
            path = Path(folder) / f"long.{suffix}"
            halo.write_trajectory(placed, path)
            run = partial(subprocess.check_output, [sys.executable, "-c", _READ, path])
            seconds, peak_kb = np.median(
                [[float(word) for word in run().split()] for _ in range(min(repeats, 3))], axis=0
            )
            timing.row([suffix.upper(), path.stat().st_size >> 20, _shown(seconds), f"{peak_kb / 1024:.0f}"])


def _flight(state: list[float], step_s: float, count: int, width: int) -> halo.Trajectory:
    """Rows about the Moon with 10 m of noise, and an unmarked burn of 0.3 m/s after every 1,000."""
    dates = Time(EPOCH) + TimeDelta(step_s * np.arange(count), format="sec")
    burns = [halo.Burn(date, [0, 0, 0.3]) for date in dates[500::1000] + TimeDelta(step_s / 3, format="sec")]
    days = count * step_s / 86_400
    flown = halo.propagate(state, EPOCH, days, step_s=86_400, center="moon", forces="full", burns=burns).at(dates)
    noise = np.random.default_rng(0).normal(0, np.repeat([0.01, 1e-6], 3), (count, 6))
    rows = np.hstack([flown.positions_km, flown.velocities_km_s]) + noise
    return halo.Trajectory(dates, *np.hsplit(rows[:, :width], width // 3), center="moon")


def flights(repeats: int) -> None:
    """Whole commands on long flights, each timed once."""
    sizes = (5000, 20_000, 80_000)
    low, high = [1937, 0, 0, 0, 0.3, 1.563], [12_000, 0, 0, 0, -0.5, 0.3]
    timing.header("flight", "command", *(f"{size:,} samples" for size in sizes))
    with tempfile.TemporaryDirectory() as folder:
        for name, state, step_s, width in (
            ("low lunar orbit, states 60 s apart", low, 60, 6),
            ("high lunar orbit, positions 600 s apart", high, 600, 3),
        ):
            paths = [Path(folder) / f"{size}.csv" for size in sizes]
            for size, path in zip(sizes, paths, strict=True):
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", halo.HaloWarning)  # others could not interpolate across its burns
                    halo.write_trajectory(_flight(state, step_s, size, width), path)
            for words in ("compare --fit-burns", "events"):
                _run(f"{words} {paths[0]}")  # compiles
                runs = [_run(f"{words} {path}") for path in paths]
                timing.row([name, f"`{words}`", *(f"{_shown(seconds)}, {mb:.0f} MB" for seconds, mb in runs)])


def catalog(repeats: int) -> None:
    """Every Earth-Moon family on all cores, and a query of a larger catalog."""
    timing.header("catalog", "orbits", "time", "memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder) / "whole.sqlite"
        large = Path(folder) / "large.sqlite"
        seconds, memory = _run(f"catalog build {whole}")
        timing.row(
            ["build every Earth-Moon family", f"{len(halo.query_catalog(whole)):,}", _shown(seconds), f"{memory:.0f}"]
        )
        halo.build_catalog(large, families=["halo", "lyapunov", "dro"], members=10_000)
        for name, ranges in (("two ranges", {"period_days": (6, 14), "jacobi": (3, 3.1)}), ("no filter", {})):
            seconds = timing.median(partial(halo.query_catalog, large, **ranges), repeats)
            timing.row([f"query, {name}", f"{len(halo.query_catalog(large)):,}", _shown(seconds), ""])
