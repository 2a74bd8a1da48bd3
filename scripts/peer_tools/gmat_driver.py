"""GMAT's side of the trials: python gmat_driver.py JOB.json ANSWER.json, in a folder for its files.

It runs in the peers' environment, and imports nothing of halo's. Times are seconds from the job's epoch, and states are
in km and km/s.
"""

import ctypes
import datetime
import json
import sys
from pathlib import Path

import gmatpy

GMS = {"Earth": 398600.436233, "Luna": 4902.800076, "Sun": 132712440040.944}  # DE421's, in km³/s²
BODIES = {"earth": ("Earth", 399), "moon": ("Luna", 301)}
DAY_ZERO = datetime.datetime(1941, 1, 5, 12)  # of GMAT's modified Julian dates
A1_AHEAD_S = 37.0343817  # of UTC, since 2017
OBJECT_BYTES = 1 << 16  # more than any of GMAT's objects below takes
ELEMENTS = ("X", "Y", "Z", "VX", "VY", "VZ")


def a1_days(epoch, seconds):
    """GMAT's own count of time."""
    return (datetime.datetime.fromisoformat(epoch) - DAY_ZERO).total_seconds() / 86400 + (seconds + A1_AHEAD_S) / 86400


class String(ctypes.Structure):
    """A std::string of libstdc++."""

    _fields_ = [("text", ctypes.c_char_p), ("length", ctypes.c_size_t), ("capacity", ctypes.c_size_t * 2)]

    @classmethod
    def of(cls, text):
        return ctypes.byref(cls(text.encode(), len(text.encode())))


def text_positions(path, days):
    """From an OEM or an STK file.

    The wheel lacks the plug-in of ephemeris propagators, and has no binding for the readers that it calls. So this
    calls them in GMAT's library, by their C++ names. If one refuses the file, the process aborts.
    """
    library = ctypes.CDLL(str(next(Path(gmatpy.__file__).parent.glob("_native/libGmatUtil*"))))
    name = "STKEphemerisFile" if path.endswith(".e") else "CCSDSEphemerisFile"
    method = f"_ZN{len(name)}{name}"
    reader, state = (ctypes.create_string_buffer(OBJECT_BYTES) for _ in range(2))
    library[f"{method}C1Ev"](reader)
    three_strings = "ERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEES7_S7_"
    library[f"{method}11OpenForRead{three_strings}"](reader, *map(String.of, (path, "TimePosVel", "")))
    library[f"{method}15ReadDataRecordsEi"](reader, 0)
    interpolate = library["_ZN9Ephemeris16InterpolatePointEd"]
    numbers = library["_ZNK13ArrayTemplateIdE13GetDataVectorEv"]
    numbers.restype = ctypes.POINTER(ctypes.c_double)
    for day in days:
        interpolate(state, reader, ctypes.c_double(day))
        yield numbers(state)[:3]


def kernel_positions(gmat, path, days, center):
    """From an SPK. GMAT takes that to be in the ICRF, and turns it into EME2000, so this turns it back."""
    reader = gmat.SpiceOrbitKernelReader()
    reader.LoadKernel(path)
    axes = [gmat.Construct("CoordinateSystem", f"About{name}", "Earth", name) for name in ("MJ2000Eq", "ICRF")]
    gmat.Initialize()
    converter, turned = gmat.CoordinateConverter(), gmat.Rvector6()
    for day in map(gmat.A1Mjd, days):
        converter.Convert(day, reader.GetTargetState("probe", -999, day, *BODIES[center]), axes[0], turned, axes[1])
        yield [turned[axis] for axis in range(3)]
    reader.UnloadKernel(path)
    gmat.Clear()


def read(job):
    """The positions in each of some files, at its own times."""
    answers = []
    with gmatpy.native_session() as gmat:
        for file in job["files"]:
            days = [a1_days(job["epoch"], seconds) for seconds in file["seconds"]]
            if file["path"].endswith(".bsp"):
                answers.append(list(kernel_positions(gmat, file["path"], days, file["center"])))
            else:
                answers.append(list(text_positions(file["path"], days)))
    return answers


def created(kind, name, **fields):
    """A script's lines for one object."""
    return [f"Create {kind} {name}", *(f"{name}.{field} = {value}" for field, value in fields.items())]


def fly_one(job, flight):
    """A geocentric flight among point masses, with the positions at its times, and any files with their own."""
    date = datetime.datetime.fromisoformat(job["epoch"]).strftime("'%d %b %Y %H:%M:%S.000'")
    state = dict(zip(ELEMENTS, flight["state"], strict=True))
    report = Path("states.txt").resolve()
    lines = ["SolarSystem.EphemerisSource = 'SPICE'", f"SolarSystem.SPKFilename = '{job['de421']}'"]
    lines += [f"{body}.Mu = {gm}" for body, gm in GMS.items()]
    axes = {"ICRF": "EarthICRF", "EME2000": "EarthMJ2000Eq"}[flight["axes"]]
    start = {"DateFormat": "UTCGregorian", "Epoch": date, "CoordinateSystem": axes}
    lines += created("Spacecraft", "Probe", **start, **state, NAIFId=-999)
    lines += created("ForceModel", "Forces", CentralBody="Earth", PrimaryBodies="{}", PointMasses="{Earth, Luna, Sun}")
    lines += created("Propagator", "Coast", FM="Forces", Type="RungeKutta89", Accuracy=1e-11, MinStep=0, MaxStep=7200)
    lines += created("ReportFile", "States", Filename=f"'{report}'", WriteHeaders="false", Precision=16)
    files = {}
    if flight["writes"]:
        for number, (kind, suffix) in enumerate((("CCSDS-OEM", "oem"), ("STK-TimePosVel", "e"), ("SPK", "bsp"))):
            files[kind] = str(Path(f"gmat.{suffix}").resolve())
            lines += created("EphemerisFile", f"File{number}", Spacecraft="Probe", FileFormat=kind)
            lines += [f"File{number}.Filename = '{files[kind]}'"]
        files["report"] = str(Path("gmat.txt").resolve())
        columns = ", ".join(["Probe.UTCGregorian", *(f"Probe.EarthMJ2000Eq.{element}" for element in ELEMENTS)])
        lines += created("ReportFile", "Steps", Filename=f"'{files['report']}'", Add=f"{{{columns}}}")

    # Fly from each time to the next, and there either burn or report.
    reported = " ".join(f"Probe.{system}.{axis}" for system in (axes, "EarthMJ2000Eq") for axis in "XYZ")
    stops = [(seconds, f"Report States {reported}") for seconds in flight["seconds"]]
    for number, (seconds, vector) in enumerate(flight["burns"]):
        elements = {f"Element{axis}": value for axis, value in enumerate(vector, 1)}
        lines += created("ImpulsiveBurn", f"Burn{number}", CoordinateSystem=axes, **elements)
        stops.append((seconds, f"Maneuver Burn{number}(Probe)"))
    lines.append("BeginMissionSequence")
    now = 0
    for seconds, command in sorted(stops):
        lines += [f"Propagate Coast(Probe) {{Probe.ElapsedSecs = {seconds - now}}}", command]
        now = seconds
    Path("flight.script").write_text("\n".join(lines) + "\n")
    gmatpy.run_script("flight.script", outputs={})

    # Its text files are in its default axes, EME2000, and its SPK is in the ICRF.
    rows = [list(map(float, row.split())) for row in report.read_text().splitlines()]
    positions, in_eme2000 = [row[:3] for row in rows], [row[3:] for row in rows]
    files = {kind: [path, positions if kind == "SPK" else in_eme2000] for kind, path in files.items()}
    return {"positions": positions, "files": files}


def fly(job):
    """Each of some flights."""
    return [fly_one(job, flight) for flight in job["flights"]]


def turn(job):
    """Some positions in the ICRF, in EME2000."""
    frames = {"from_frame": "EarthICRF", "to_frame": "EarthMJ2000Eq"}
    return [gmatpy.transform_state([*row, 0, 0, 0], job["epoch"] + "Z", **frames)[:3] for row in job["positions"]]


if __name__ == "__main__":
    asked = json.loads(Path(sys.argv[1]).read_text())
    Path(sys.argv[2]).write_text(json.dumps({"read": read, "fly": fly, "turn": turn}[asked["task"]](asked)))
