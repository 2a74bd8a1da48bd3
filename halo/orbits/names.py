"""The names by which users ask for families, and which points and branches each takes."""

import math
import re
from typing import Any

from halo import checks
from halo.errors import InputError
from halo.orbits.orbit import Identity
from halo.orbits.system import POINTS, System, get_system, point_name

_MIRRORED = ("north", "south")
FAMILIES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "lyapunov": (POINTS[:3], ()),
    "halo": (POINTS[:3], _MIRRORED),
    "vertical": (POINTS, ()),
    "axial": (POINTS, _MIRRORED),
    "dro": ((), ()),
    "dpo": ((), ()),
    "lpo": ((), ("east", "west")),
    "butterfly": ((), _MIRRORED),
    "dragonfly": ((), _MIRRORED),
    "short": (POINTS[3:], ()),
    "long": (POINTS[3:], ()),
    "resonant": ((), ()),
}
METHODS = ("rhb", "rhb-time", "dc")
_BRANCHES = ("north", "south", "east", "west")
_CATALOG_RATIOS = ("1:1", "1:2", "1:3", "1:4", "2:1", "2:3", "3:1", "3:2", "3:4", "4:1", "4:3")
MOST_TURNS = 9


def branch_name(branch: Any) -> str:
    """'south' for 'South', 'southern' or 'S'."""
    spellings = {word: name for name in _BRANCHES for word in (name[0], name + "ern")}
    return checks.choice("branch", spellings.get(str(branch).strip().lower(), branch), _BRANCHES)


def split_ratio(name: str, text: Any) -> tuple[int, int]:
    """The two whole numbers of 'p:q'."""
    match = re.fullmatch(r"\s*([0-9]{1,6})\s*[:/]\s*([0-9]{1,6})\s*", text) if isinstance(text, str) else None
    if not match or not int(match[1]) * int(match[2]):
        raise InputError(f"{name} must be two positive whole numbers such as '3:1', not {checks.shown(text)}.")
    return int(match[1]), int(match[2])


def ratio_name(ratio: Any) -> str:
    """A resonant family's 'p:q'."""
    p, q = split_ratio("ratio", ratio)
    if (common := math.gcd(p, q)) > 1:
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


def identify(system: System | str, method: Any, family: Any, point: Any, branch: Any, ratio: Any) -> Identity:
    """A request checked and spelled in the one way that results carry."""
    family = checks.choice("family", family, FAMILIES)
    points, branches = FAMILIES[family]
    point = None if point is None else point_name(point)
    if family in ("butterfly", "dragonfly") and point == "L2":  # true of their parent, and harmless
        point = None
    branch = branch_name(branch) if branch is not None else "north" if branches == _MIRRORED else None
    if family == "resonant" and ratio is None:
        raise InputError("The resonant family needs a ratio, such as '3:1': turns of the orbit to turns of the bodies.")
    return Identity(
        get_system(system),
        checks.choice("method", method, METHODS),
        family,
        _option(family, "point", point, points),
        _option(family, "branch", branch, branches),
        ratio_name(ratio) if family == "resonant" else _option(family, "ratio", ratio, ()),
    )


def catalog_families(system: System) -> list[Identity]:
    """Every family in JPL's catalog of Earth-Moon orbits, for any system."""
    return [
        Identity(system, "rhb", family, point, branch, ratio)
        for family, (points, branches) in FAMILIES.items()
        for point in points or (None,)
        for branch in branches or (None,)
        for ratio in (_CATALOG_RATIOS if family == "resonant" else (None,))
    ]
