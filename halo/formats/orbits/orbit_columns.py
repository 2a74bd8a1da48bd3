"""The headings and titles of a table of periodic orbits."""

import re
from collections.abc import Iterable

from halo import checks
from halo.disk import Text
from halo.formats.tables.cells import words
from halo.formats.tables.table_headers import COLUMNS, Header, Layout
from halo.orbits.orbit import STATE
from halo.orbits.system import NAMES

# The columns that give the period, the most explicit first, and how many of each make one. A bare t may be a time.
PERIODS = {"period": 1, "half_period": 2, "t": 1, "period_days": 1}
UNITLESS = {"lu", "tu", "du", "vu", "nd", "ndu", "n", "d", "nondim", "non", "dimensional", "nondimensional", "dim"}
UNITLESS |= {"dimensionless", "normalized", "normalised", "0", "tu2", "lu2"}
ADVICE = "It needs x, vy and period, and whichever of y, z, vx and vz are not zero."

_POSITION_FORMS = ("{}", "r{}", "pos{}", "position{}", "{}pos", "{}position")
_VELOCITY_FORMS = (
    "v{}",
    "{}dot",
    "dot{}",
    "d{}dt",
    "d{}",
    "{}d",
    "vel{}",
    "velocity{}",
    "{}vel",
    "{}velocity",
    "{}0dot",
)
_SPELLINGS = {
    **{form.format(axis) + end: axis for axis in "xyz" for form in _POSITION_FORMS for end in ("", "0")},
    **{form.format(axis) + end: f"v{axis}" for axis in "xyz" for form in _VELOCITY_FORMS for end in ("", "0")},
    **{f"{dotted}{end}": f"v{axis}" for axis, dotted in zip("xyz", "ẋẏż", strict=True) for end in ("", "0")},
    **dict.fromkeys(("jacobi", "jacobiconstant", "jacobiintegral", "jc", "cj", "c"), "jacobi"),
    **dict.fromkeys(("stability", "stabilityindex"), "stability_index"),
    **dict.fromkeys(("mu", "massratio", "massparameter", "μ", "µ"), "mu"),
    **dict.fromkeys(("period", "orbitperiod", "orbitalperiod", "fullperiod", "timeperiod"), "period"),
    **dict.fromkeys(("t", "p", "tp", "tf"), "t"),
    **dict.fromkeys(("t2", "p2", "period2", "halfperiod", "thalf", "halft", "t12", "periodhalf"), "half_period"),
    **dict.fromkeys(("perioddays", "periodday", "periodd", "tdays", "pdays"), "period_days"),
    **{"system": "system", "lengthkm": "length_km", "times": "time_s"},
}
_LIKE_COMPONENT = re.compile(r"(?:v|r|q|p|d|vel|pos)?[xyz](?:[0oif]|dot|d|p|prime|init\w*)*|[uvw]0?|[qpv][123]")
_MU = re.compile(
    r"(?<![^\W_])(?:mu|[μµ]|mass[ _](?:ratio|parameter))\W{0,4}?[=:,\t ]\s*(\d*[.,]\d+(?:[ed][-+]?\d+)?|\d+e-\d+)"
)


def recognise(heading: list[str]) -> tuple[str, list[str]] | None:
    """A column's name, and the rest of its heading."""
    heading = [word for word in heading if word not in ("initial", "init", "ic")]
    for count in (3, 2, 1):
        name = _SPELLINGS.get("".join(heading[:count])) if len(heading) >= count else None
        if name and heading[:count] != ["period", "n", "d"]:
            rest = heading[count:]
            allowed = UNITLESS | {"2"} if name == "jacobi" else UNITLESS  # a Jacobi constant is in LU²/TU²
            return (name, rest) if name in STATE or set(rest) <= allowed else None
    return None


def _recognise_plainly(heading: list[str]) -> tuple[str, list[str]] | None:
    """Components only by their usual names, so that a further column such as dx does not rival vx."""
    known = recognise(heading)
    plain = known is None or known[0] not in STATE or re.match("v?[xyz](?!d$|d0|pos|vel)", "".join(heading))
    return known if plain else None


def _lacking(names: set[str]) -> list[str]:
    return [name for name in ("x", "vy") if name not in names] + ([] if names & PERIODS.keys() else ["period"])


LAYOUT = Layout((_recognise_plainly, recognise), _lacking, ADVICE)


def check_components(text: Text, header: Header) -> None:
    """Refuse components that have units, and any that would be taken as zero though a column seems to hold it."""
    for name in (*STATE, *PERIODS):
        odd = [word for word in header.notes.get(name, ()) if word not in UNITLESS]
        if odd and name != "period_days":
            raise text.error(header.line, f"{name} is in {'/'.join(odd)}; orbits must be non-dimensional (LU and TU).")
    absent = [name for name in STATE if name not in header.places]
    unknown = [heading for place, heading in enumerate(header.headings) if place not in header.places.values()]
    for heading in unknown if absent else ():
        if any(map(_LIKE_COMPONENT.fullmatch, words(heading))) and not {"amplitude", "max", "min"} & set(
            words(heading)
        ):
            raise text.error(
                header.line,
                f"there is no column {', '.join(absent)}, but {checks.shown(heading)} may be one of them. Rename it, "
                f"or name the columns with {COLUMNS}.",
            )


def system_in_titles(text: Text, titles: Iterable[tuple[int, str]]) -> tuple[float | None, str]:
    """The mass ratio that a table's titles and comments state, if any, and the preset that they name, if just one."""
    mu = None
    names = set()
    for number, title in titles:
        for written in _MU.findall(title.lower()):
            stated = float(written.replace(",", ".").replace("d", "e"))
            if mu not in (None, stated):
                raise text.error(number, f"the mass ratio changes from {mu!r} to {stated!r}; split the file there.")
            mu = stated
        prose = "-".join(words(title))
        names |= {name for name in NAMES if re.search(rf"\b{name}\b(?!-jpl|-mean)", prose)}
    return mu, names.pop() if len(names) == 1 else ""
