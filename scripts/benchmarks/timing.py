"""What the benchmarks share: clocks, memory, and Markdown tables."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from pathlib import Path


def medians(jobs: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Each job's median seconds, after one untimed run. They take turns, so that a slow spell hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(values[1:]) for name, values in times.items()}


def median(job: Callable[[], object], repeats: int = 5) -> float:
    """The same for one job."""
    return medians({"": job}, repeats)[""]


def machine() -> str:
    """The hardware and the versions, in a line."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine())
    wide = ", AVX-512" * any("avx512f" in line for line in lines)
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in ("numpy", "scipy", "numba"))
    return f"{name}{wide}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}"


def row(cells: Iterable[object]) -> None:
    """Print one row of a table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    """Start a table."""
    print()
    row(names)
    row(["---"] * len(names))
