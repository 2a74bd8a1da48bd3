"""GMAT's report files, whose headings name the object, the coordinate system and the quantity: Sat.EarthMJ2000Eq.X."""

import re
from dataclasses import replace

from halo.disk import Text
from halo.formats.trajectories import headers, position_tables
from halo.formats.trajectories.headers import Options
from halo.frames.samples import Samples

_COMPONENT = re.compile(r"(\w+)\.(?:(\w+)\.)?(V?[XYZ])", re.I)
_TIME = re.compile(r"\w+\.(?:(UTC|TAI|TT|TDB|A1)(Gregorian|ModJulian)|Elapsed(Secs|Days))", re.I)
# Users name their own coordinate systems, but mostly as GMAT does: a body, then the axes.
_SYSTEM = re.compile(r"(Earth|Moon|Luna|Sun|Venus|Mars|Jupiter)_?(MJ2000Eq|MJ2000Ec|ICRF|J2000|J2000Eq|EME2000)", re.I)
_NOT_INERTIAL = re.compile(r"fixed|rot|itrf|teme|[tm]o[de](?:e[qc])?$|vnb|lvlh|gs[em]|topo|bodyspin", re.I)
_DEFAULT_SYSTEM = "EarthMJ2000Eq"


def _headings(text: Text) -> list[str]:
    line = re.search(r"^.*\w\.X\b.*$", text.opening()[:100_000], re.M | re.I)
    return re.split(r"[\s,;]+", line[0].replace('"', "").strip()) if line else []


def recognises(text: Text) -> bool:
    """Whether a file has GMAT's headings for a time and a position."""
    headings = _headings(text)
    return any(map(_TIME.fullmatch, headings)) and any(map(_COMPONENT.fullmatch, headings))


def _described(text: Text, system: str, options: Options) -> str:
    """A coordinate system's centre and axes, as the words of a heading."""
    known = _SYSTEM.fullmatch(system)
    if known:
        return f"{known[1]} {'ecliptic' if known[2].lower().endswith('ec') else 'J2000'}"
    if _NOT_INERTIAL.search(system):
        headers.rotation(text, 1, system, options)  # this refuses it by name
    if options.center is None or options.frame is None:
        raise text.error(
            1,
            f"the coordinate system {system!r} is defined in the GMAT script, not here. If it is in J2000 or its "
            f"ecliptic, give {headers.CENTER} and {headers.FRAME}.",
        )
    return ""


def read(text: Text, options: Options) -> Samples:
    """One spacecraft's states, in the first of the report's coordinate systems that is known."""
    options.note("format", "a GMAT report")
    if options.columns:
        return position_tables.read(text, options)
    components = [match for match in map(_COMPONENT.fullmatch, _headings(text)) if match]
    objects = list(dict.fromkeys(match[1] for match in components))
    if len(objects) > 1:
        raise text.error(
            1, f"the report holds {' and '.join(objects)}; report one, or name its columns with --columns."
        )
    systems = [match[2] or _DEFAULT_SYSTEM for match in components if match[3].upper() == "X"] or [_DEFAULT_SYSTEM]
    system = next(filter(_SYSTEM.fullmatch, systems), systems[0])
    described = _described(text, system, options)

    def ours(heading: str) -> str:
        component = _COMPONENT.fullmatch(heading)
        time = _TIME.fullmatch(heading)
        if component and (component[2] or _DEFAULT_SYSTEM) == system:
            return f"{component[3]} {'km s' if len(component[3]) > 1 else 'km'} {described}"
        if time and time[3]:
            return f"elapsed {time[3]}"
        if time:
            return f"epoch {time[1]}" if time[2].lower() == "gregorian" else f"mjd gmatmjd {time[1]}"
        return "_"

    samples = position_tables.read(text, options, lambda headings: list(map(ours, headings)))
    return replace(samples, name=objects[0][:200])
