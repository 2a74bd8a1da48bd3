"""The names by which users ask for families, and which points and branches each takes."""

import math
import re
from typing import Any, Literal, NamedTuple, get_args

from halo import checks
from halo.errors import InputError
from halo.orbits.identity import Identity
from halo.orbits.system import POINTS, System, as_system, point_name

FamilyName = Literal[
    "lyapunov", "halo", "vertical", "axial", "dro", "dpo", "lpo", "butterfly", "dragonfly", "short", "long", "resonant",
    "nrho", "qso", "tadpole",
]  # fmt: skip
BranchName = Literal["north", "south", "east", "west", "stable", "unstable"]
Hemisphere = Literal["north", "south"]
Method = Literal["rhb", "rhb-time", "dc"]

METHODS: tuple[str, ...] = get_args(Method)
HEMISPHERES: tuple[str, ...] = get_args(Hemisphere)
_BRANCHES: tuple[str, ...] = get_args(BranchName)
_COMPASS = _BRANCHES[:4]
_RESONANT_BRANCHES = _BRANCHES[4:]
_COLLINEAR = POINTS[:3]
_TRIANGULAR = POINTS[3:]


class Options(NamedTuple):
    """The libration points and the branches among which a kind of family asks the user to choose."""

    points: tuple[str, ...] = ()
    branches: tuple[str, ...] = ()


FAMILIES = {
    "lyapunov": Options(_COLLINEAR),
    "halo": Options(_COLLINEAR, HEMISPHERES),
    "vertical": Options(POINTS),
    "axial": Options(POINTS, HEMISPHERES),
    "dro": Options(),  # distant retrograde orbits
    "dpo": Options(),  # distant prograde orbits
    "lpo": Options(branches=("east", "west")),  # low prograde orbits
    "butterfly": Options(branches=HEMISPHERES),
    "dragonfly": Options(branches=HEMISPHERES),
    "short": Options(_TRIANGULAR),
    "long": Options(_TRIANGULAR),
    "resonant": Options(),
}
_SYNONYMS = {"qso": "dro", "tadpole": "long"}  # quasi-satellite orbits, and the long-period orbits' shape
_NRHO = Options(("L1", "L2"), HEMISPHERES)  # near-rectilinear halo orbits
_CATALOG_RATIOS = ("1:1", "1:2", "1:3", "1:4", "2:1", "2:3", "3:1", "3:2", "3:4", "4:1", "4:3")
MOST_TURNS = 9  # the family of a resonance with more takes minutes, and is soon cut off at the limit of harmonics


def family_name(family: Any) -> str:
    """A whole family's own name, given that or a synonym."""
    if isinstance(family, str) and family.strip().lower() == "nrho":
        raise InputError(
            "nrho is a stretch of the halo family. Ask for the halo family here, and a range of periapsis."
        )
    name = checks.choice("family", family, [*FAMILIES, *_SYNONYMS])
    return _SYNONYMS.get(name, name)


def branch_name(branch: Any) -> str:
    """'south' for 'South', 'southern' or 'S'."""
    spellings = {word: name for name in _COMPASS for word in (name[0], name + "ern")}
    return checks.choice("branch", spellings.get(str(branch).strip().lower(), branch), _BRANCHES)


def split_ratio(name: str, text: Any) -> tuple[int, int]:
    """The two whole numbers of 'p:q'."""
    match = re.fullmatch(r"\s*([0-9]{1,6})\s*[:/]\s*([0-9]{1,6})\s*", text) if isinstance(text, str) else None
    if not match or int(match[1]) == 0 or int(match[2]) == 0:
        raise InputError(f"{name} must be two positive whole numbers such as '3:1', not {checks.shown(text)}.")
    return int(match[1]), int(match[2])


def ratio_name(ratio: Any) -> str:
    """A resonant family's 'p:q'."""
    p, q = split_ratio("ratio", ratio)
    common = math.gcd(p, q)
    if common > 1:
        raise InputError(f"ratio {p}:{q} repeats a shorter orbit; ask for '{p // common}:{q // common}'.")
    if max(p, q) > MOST_TURNS:
        raise InputError(f"ratio {p}:{q} has too many turns; neither number may pass {MOST_TURNS}.")
    return f"{p}:{q}"


def _option(family: str, name: str, value: str | None, allowed: tuple[str, ...]) -> str | None:
    if value is None and allowed:
        raise InputError(f"The {family} family needs a {name}: one of {', '.join(allowed)}.")
    if value is not None and not allowed:
        raise InputError(f"The {family} family takes no {name}; leave out {name} {value}.")
    if value is not None and value not in allowed:
        raise InputError(f"There is no {family} family with {name} {value}; choose from {', '.join(allowed)}.")
    return value


def identify(system: Any, method: Any, family: Any, point: Any, branch: Any, ratio: Any) -> Identity:
    """A request checked and spelled in the one way that results carry."""
    family = checks.choice("family", family, get_args(FamilyName))
    near_rectilinear = family == "nrho"
    if near_rectilinear:
        options = _NRHO
        point = "L2" if point is None else point
    else:
        family = family_name(family)
        options = FAMILIES[family]
    if point is not None:
        point = point_name(point)
    if family in ("butterfly", "dragonfly") and point == "L2":  # true of their parent, and harmless
        point = None
    if branch is not None:
        branch = branch_name(branch)
    elif options.branches == HEMISPHERES:
        branch = "north"
    if family == "resonant" and branch is not None:
        options = Options(branches=_RESONANT_BRANCHES)
    if family == "resonant" and ratio is None:
        raise InputError("The resonant family needs a ratio, such as '3:1': turns of the orbit to turns of the bodies.")
    return Identity(
        as_system(system),
        checks.choice("method", method, METHODS),
        "halo" if near_rectilinear else family,
        _option(family, "point", point, options.points),
        _option(family, "branch", branch, options.branches),
        ratio_name(ratio) if family == "resonant" else _option(family, "ratio", ratio, ()),
        near_rectilinear,
    )


def catalog_families(system: System) -> list[Identity]:
    """Every family in JPL's catalog of Earth-Moon orbits, for any system."""
    return [
        Identity(system, "rhb", family, point, branch, ratio)
        for family, options in FAMILIES.items()
        for point in options.points or (None,)
        for branch in options.branches or (None,)
        for ratio in (_CATALOG_RATIOS if family == "resonant" else (None,))
    ]
