"""halo against Orekit and GMAT: each reads our files, repeats our propagation, and writes files for us to read.

Each tool runs in a process of its own, under the Python that HALO_PEERS_PYTHON names, or else this one. All errors are
in metres.
"""

import json
import os
import shutil
import subprocess
import sys
import warnings
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.time import Time, TimeDelta

import halo
from halo.ephemeris import fields
from peer_tools import orekit_data

EPOCH = "2027-01-01T00:00:00"
PACKAGES = {"orekit": "orekit_jpype", "gmat": "gmatpy"}
SUFFIXES = {"orekit": (".oem", ".e"), "gmat": (".oem", ".e", ".bsp")}  # what each reads
DE421 = str(resources.files("skyfield_data") / "data" / "de421.bsp")
LOW_LUNAR = [1837.4, 0, 0, 0, -0.65, 1.4985]  # 100 km up, and nearly polar
SOLAR_PRESSURE_M2_KG = 0.02
_PROBES = 800  # times at which a file is read
_END_STEPS = 4  # at each end of a segment, where no window can be centred


def _python() -> str:
    named = os.environ.get("HALO_PEERS_PYTHON") or sys.executable
    return os.path.abspath(shutil.which(named) or named)  # a tool runs in another folder


def why_absent(tool: str) -> str | None:
    """What to do about a tool that is not installed."""
    test = f"import importlib.util as u, sys; sys.exit(u.find_spec({PACKAGES[tool]!r}) is None)"
    if shutil.which(_python()) and subprocess.run([_python(), "-I", "-c", test], check=False).returncode == 0:
        return None
    needs = " GMAT needs Linux and Python 3.12 to 3.15." * (tool == "gmat")
    return (
        f"{_python()} has no {PACKAGES[tool]}. Run `bash .ci/peers FOLDER`, and set HALO_PEERS_PYTHON to "
        f"FOLDER/bin/python.{needs}"
    )


def ask(tool: str, folder: Path, task: str, **job: Any) -> Any:
    """A tool's answer to a job, which it does in a folder."""
    if tool == "orekit":
        orekit_data.write(folder / "orekit-data", DE421, Time(EPOCH).jd)
    text = json.dumps({"task": task, "epoch": EPOCH, "de421": DE421, **job}, default=lambda array: array.tolist())
    (folder / "job.json").write_text(text)
    driver = Path(__file__).with_name(f"{tool}_driver.py")
    subprocess.run([_python(), "-I", driver, "job.json", "answer.json"], cwd=folder, check=True)
    return json.loads((folder / "answer.json").read_text())


def dates(seconds: Any) -> Time:
    """The dates some seconds after the epoch."""
    return Time(EPOCH) + TimeDelta(seconds, format="sec")


def distance_m(positions_km: Any, trajectory: halo.Trajectory, seconds: Any) -> float:
    """The greatest of some positions' distances from a trajectory."""
    return 1e3 * float(np.linalg.norm(positions_km - trajectory.at(dates(seconds)).positions_km, axis=1).max())


@cache
def orbit_state(name: str) -> np.ndarray:
    """A state about the Moon that stays on the "NRHO" or the "DRO" for two weeks."""
    target = {"NRHO": {"branch": "south", "resonance": "9:2"}, "DRO": {"period_days": 14}}[name]
    flown = halo.to_ephemeris_model(halo.find_orbit(name.lower(), **target), EPOCH, duration_days=14, center="moon")
    return np.append(flown.positions_km[0], flown.velocities_km_s[0])


@cache
def exports() -> dict[str, halo.Trajectory]:
    """The trajectories that are written for the tools."""
    nrho = halo.find_orbit("nrho", branch="south", resonance="9:2")
    transfer = halo.find_transfers(halo.ParkingOrbit("earth", 185), nrho, max_days=6, steps=2)[-1]

    # One burn just follows a sample, one just precedes another, and two leave a coast with no sample of its own.
    awkward = [halo.Burn(date, [3, -4, 1]) for date in dates([6000.0123457, 11999.9996, 20000, 20100])]
    many = [halo.Burn(date, [0.001, 0, 0]) for date in dates(100 + 287.3 * np.arange(300))]
    return {
        "the tutorial's transfer": halo.to_ephemeris_model(transfer, "2027-01-10"),
        "14 days of the NRHO": halo.propagate(orbit_state("NRHO"), EPOCH, 14, center="moon"),
        "a low lunar orbit, with burns beside samples": halo.propagate(
            LOW_LUNAR, EPOCH, 0.5, center="moon", burns=awkward
        ),
        "the DRO, with 300 burns in a day": halo.propagate(orbit_state("DRO"), EPOCH, 1.1, center="moon", burns=many),
    }


def _probe_seconds(path: Path) -> np.ndarray:
    """Random times in a file's steps, however short those are, and most of all in those at its segments' ends."""
    seconds = (halo.read_trajectory(path).epochs - Time(EPOCH)).sec
    lengths = np.diff(seconds)
    within = lengths > 1e-5
    ends = np.convolve(np.r_[True, ~within, True], np.ones(2 * _END_STEPS + 1), "same")[1:-1] > 0
    chances = within * (ends / ends.sum() + 1 / len(lengths))
    random = np.random.default_rng(0)
    steps = random.choice(len(lengths), _PROBES, p=chances / chances.sum())
    return np.unique((seconds[steps] + lengths[steps] * random.uniform(0.1, 0.9, _PROBES)).round(5))


def interpolation_errors(tool: str, folder: Path, files: dict[Path, halo.Trajectory]) -> list[float]:
    """How far a tool strays, in each of some files, from the trajectory that was written there."""
    jobs = [{"path": str(path), "seconds": _probe_seconds(path), "center": files[path].center} for path in files]
    answers = ask(tool, folder, "read", files=jobs)
    return [distance_m(*case, job["seconds"]) for *case, job in zip(answers, files.values(), jobs, strict=True)]


def reading(tool: str, folder: Path) -> dict[tuple[str, str], float]:
    """The tool's error in each export and format, at a tolerance of 1 m."""
    option: dict[str, Any] = {"for_tool": "gmat"} if tool == "gmat" else {"tolerance_m": 1}
    cases = [(name, suffix) for name in exports() for suffix in SUFFIXES[tool]]
    files = {folder / f"{number}{suffix}": exports()[name] for number, (name, suffix) in enumerate(cases)}
    for path, trajectory in files.items():
        halo.write_trajectory(trajectory, path, **option)
    return dict(zip(cases, interpolation_errors(tool, folder, files), strict=True))


def reading_unrefined(tool: str, folder: Path) -> tuple[float, str]:
    """The tool's error in the tutorial's transfer, written as an OEM with no tolerance; and our warning of that."""
    path, transfer = folder / "plain.oem", exports()["the tutorial's transfer"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", halo.HaloWarning)
        halo.write_trajectory(transfer, path)
    (error,) = interpolation_errors(tool, folder, {path: transfer})
    return error, " ".join(str(warning.message) for warning in caught)


class Flight(NamedTuple):
    """A propagation for a tool to repeat."""

    state: Any  # about the Moon
    days: float
    full: bool = False  # with the planets, both fields, solar pressure and shadows
    burns: tuple[tuple[float, Any], ...] = ()  # seconds, and km/s
    axes: str = "ICRF"  # or, for GMAT, "EME2000": what it is told that our numbers are in

    def ours(self) -> halo.Trajectory:
        """About the Earth. Integrated about the Moon, a tool's Moon would not follow its ephemeris."""
        burns = [halo.Burn(dates(seconds), 1e3 * np.array(vector)) for seconds, vector in self.burns]
        forces: dict[str, Any] = {"forces": "full", "solar_pressure_m2_kg": SOLAR_PRESSURE_M2_KG} if self.full else {}
        return halo.propagate(self.state, EPOCH, self.days, center="moon", burns=burns, **forces).with_center("earth")


def _field(body: str) -> dict[str, Any]:
    field = fields.built_in(body, fields.BUILT_IN_DEGREE)
    rows = [row[: degree + 1] for degree, row in enumerate(field.coefficients)]
    harmonics = {"c": [row.real for row in rows], "s": [-row.imag for row in rows]}
    return {"gm": field.gm_km3_s2, "radius_km": field.radius_km, **harmonics}


def _flown(tool: str, folder: Path, flights: list[Flight], writes: bool = False) -> list[tuple[np.ndarray, Any]]:
    """For each flight, some seconds along it, and the tool's positions then and files."""
    jobs = []
    for flight in flights:
        start = flight.ours()
        jobs.append(
            {
                "state": np.append(start.positions_km[0], start.velocities_km_s[0]),
                "seconds": np.round(86400 * flight.days * np.arange(1, 30) / 29),
                "full": flight.full,
                "solar_pressure_m2_kg": SOLAR_PRESSURE_M2_KG,
                "burns": flight.burns,
                "axes": flight.axes,
                "writes": writes,
            }
        )
    answers = ask(tool, folder, "fly", flights=jobs, fields={body: _field(body) for body in ("earth", "moon")})
    return [(job["seconds"], answer) for job, answer in zip(jobs, answers, strict=True)]


def propagation(tool: str, folder: Path) -> dict[tuple[str, str], float]:
    """The greatest distance between the tool's flights and ours. GMAT's wheel has no lunar field."""
    orbits = {f"14 days of the {name}": (orbit_state(name), 14) for name in ("NRHO", "DRO")}
    orbits["a day of a low lunar orbit"] = LOW_LUNAR, 1
    models: dict[str, dict[str, Any]] = {"point masses": {}}
    models |= {"full": {"full": True}} if tool == "orekit" else {"taken for EME2000": {"axes": "EME2000"}}
    flights = {(name, model): Flight(*orbits[name], **models[model]) for name in orbits for model in models}
    flown = _flown(tool, folder, list(flights.values()))
    return {
        case: distance_m(answer["positions"], flight.ours(), seconds)
        for (case, flight), (seconds, answer) in zip(flights.items(), flown, strict=True)
    }


def writing(tool: str, folder: Path) -> dict[str, tuple[float, list[float]]]:
    """For each file that a tool writes of a flight: our error against its own positions, and the burns that we find."""
    flight = Flight(orbit_state("NRHO"), 4, burns=((100_000, (0.003, 0.004, 0.0)),))
    ((seconds, answer),) = _flown(tool, folder, [flight], writes=True)
    found = {}
    for kind, (path, positions) in answer["files"].items():
        read = halo.read_trajectory(path)
        error = distance_m(positions[:-1], read, seconds[:-1])  # a file may round its last date down
        found[kind] = error, [burn.delta_v_m_s for burn in read.burns]
    return found


def frame_bias(tool: str, folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """The Moon's geocentric positions over a month, in km, as we write them and as a tool turns them into EME2000."""
    month = dates(86400.0 * np.arange(28))
    moon = halo.Trajectory(month, np.zeros((len(month), 3)), center="moon").with_center("earth").positions_km
    return moon, np.array(ask(tool, folder, "turn", positions=moon))
