"""Gravity fields' coefficients: the built-in ones, and those of a user's file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from halo import checks, disk
from halo.bodies import Body
from halo.errors import warn
from halo.numerics.arrays import Array

BUILT_IN_DEGREE = 4
MOST_DEGREE = 200  # the cost grows as its square: a day in low lunar orbit then takes some ten seconds
_OWN_CONSTANTS = 0.01  # a field's GM and radius are within this share of its body's
_LARGEST_COEFFICIENT = 0.01  # normalised; the Earth's flattening, the largest, is 0.0005


@dataclass(frozen=True, eq=False)
class Field:
    """Fully normalised C − iS, indexed [degree, order], with the GM and the radius that they go with."""

    name: str
    gm_km3_s2: float
    radius_km: float
    coefficients: Array

    @property
    def degree(self) -> int:
        """The highest."""
        return len(self.coefficients) - 1


def _field(name: str, gm_km3_s2: float, radius_km: float, rows: list[list[tuple[float, float]]], degree: int) -> Field:
    """From (C, S) in millionths, a row for each degree from 2."""
    coefficients = np.zeros((degree + 1, degree + 1), dtype=complex)
    for n, row in enumerate(rows[: degree - 1], 2):
        coefficients[n, : n + 1] = [1e-6 * (c - 1j * s) for c, s in row]
    return Field(name, gm_km3_s2, radius_km, coefficients)


def built_in(body: str, degree: int) -> Field:
    """The first degrees of a published field."""
    if body == "moon":  # from NASA's GRAIL mission (Lemoine et al., 2013), in the principal axes of DE421
        rows = [
            [(-90.882923651, 0.0), (0.000084954, 0.000977270), (34.670944269, -0.000240642)],
            [(-3.197403907, 0.0), (26.367948585, 5.454562185), (14.171538267, 4.877944365),
             (12.275202025, -1.774374789)],
            [(3.234792452, 0.0), (-6.013461227, 1.664332770), (-7.116173719, -6.777023038),
             (-1.349917366, -13.444991147), (-6.006911539, 3.926611146)],
        ]  # fmt: skip
        return _field("GRGM660PRIM", 4902.799807, 1738.0, rows, degree)
    rows = [  # Pavlis et al. (2012), tide-free
        [(-484.165143791, 0.0), (-0.000206616, 0.001384414), (2.439383573, -1.400273704)],
        [(0.957161207, 0.0), (2.030462010, 0.248200416), (0.904787895, -0.619005475), (0.721321757, 1.414349262)],
        [(0.539965867, 0.0), (-0.536157389, -0.473567347), (0.350501624, 0.662480026),
         (0.990856767, -0.200956724), (-0.188519633, 0.308803882)],
    ]  # fmt: skip
    return _field("EGM2008", 398_600.4415, 6378.1363, rows, degree)


Line = tuple[int, list[str]]  # its number, and its words


@dataclass
class _Layout:
    """What a file's header says, and its rows of degree, order, C and S."""

    gm: float
    radius: float
    normalised: bool
    rows: Iterator[Line]


def _number(text: disk.Text, line: int, word: str) -> float:
    try:
        value = float(word.lower().replace("d", "e"))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise text.error(line, f"{checks.shown(word)} is not a number; get the file again.")
    return value


def _words(line: str) -> list[str]:
    """Fixed-width fields may touch where a number starts with a minus sign."""
    return re.sub(r"(?<=\d)-(?=[\d.])", " -", re.sub(r'[,;"]', " ", line)).split()


def _icgem(text: disk.Text, lines: list[Line], head: int) -> _Layout:
    keys = {words[0].lower(): (number, words[1]) for number, words in lines[:head] if len(words) > 1}
    gm = next((value for key, value in keys.items() if key.endswith("gravity_constant")), None)
    if gm is None or "radius" not in keys:
        raise text.error(None, "the ICGEM header lacks earth_gravity_constant or radius; get the file again.")
    kinds = {words[0].lower() for _, words in lines[head + 1 :]}
    if kinds & {"gfct", "dot", "trnd", "acos", "asin"}:
        warn(f"{text.name} varies in time; only its constant terms are used.")
    rows = ((number, words[1:]) for number, words in lines[head + 1 :] if words[0].lower() in ("gfc", "gfct"))
    normalised = keys.get("norm", (0, ""))[1].lower() != "unnormalized"
    return _Layout(_number(text, *gm), _number(text, *keys["radius"]), normalised, rows)


def _geodyn(text: disk.Text, lines: list[Line], first: int) -> _Layout:
    header = [(number, words) for number, words in lines[:first] if re.fullmatch(r"[\d.]+[ED]\+\d+", words[-1], re.I)]
    if not header or len(header[0][1]) < 2:
        raise text.error(None, "no line above the coefficients ends with GM and the radius; get the file again.")
    number, words = header[0]
    content = text.lines()
    rows = ((n, [content[n - 1][6:9], content[n - 1][9:12], *_words(content[n - 1][12:])]) for n, _ in lines[first:])
    return _Layout(_number(text, number, words[-2]), _number(text, number, words[-1]), True, rows)


def _layout(text: disk.Text) -> _Layout:
    lines = [(number, words) for number, line in enumerate(text.lines(), 1) if (words := _words(line))]
    for place, (_, words) in enumerate(lines):
        if words[0].lower().startswith("end_of_head"):
            return _icgem(text, lines, place)
        if words[0].startswith("RECOEF"):
            return _geodyn(text, lines, place)
    if len(lines) < 2 or len(lines[0][1]) < 6 or not lines[0][1][5].isdigit():
        raise text.error(None, "this is no gravity field. Give a PDS table (SHADR, .tab) or an ICGEM file (.gfc).")
    number, words = lines[0]
    if words[5] not in ("0", "1"):
        raise text.error(number, "the header does not say whether the coefficients are normalised; get another file.")
    return _Layout(_number(text, number, words[1]), _number(text, number, words[0]), words[5] == "1", iter(lines[1:]))


def _in_km(value: float, own: float, power: int) -> float | None:
    """A constant in km or in m, if it is the body's."""
    return next((scaled for scaled in (value, value / 1e3**power) if abs(scaled / own - 1) < _OWN_CONSTANTS), None)


def read(path: Any, body: Body, degree: int | None) -> Field:
    """A field in the layout of PDS, ICGEM or GEODYN, up to a degree or else whole."""
    source = checks.path(f"{body.name}_field", path)
    text = disk.plain_text(str(source), disk.decoded(str(source), disk.read_bytes(source)))
    layout = _layout(text)
    gm = _in_km(layout.gm, body.gm_km3_s2, 3)
    radius = _in_km(layout.radius, body.radius_km, 1)
    if gm is None or radius is None:
        raise text.error(
            None,
            f"its GM of {layout.gm:g} and radius of {layout.radius:g} are not the {body.name.title()}'s; check it.",
        )
    terms: dict[tuple[int, int], complex] = {}
    for line, words in layout.rows:
        if len(words) < 4:
            raise text.error(line, "a row needs a degree, an order, C and S. The file may be truncated; get it again.")
        n, m = (_number(text, line, word) for word in words[:2])
        if not (n.is_integer() and m.is_integer() and 0 <= m <= n) or (n, m) in terms:
            raise text.error(line, f"degree {n:g} and order {m:g} are impossible, or come twice; check the file.")
        if degree is None and n > MOST_DEGREE:
            raise text.error(line, f"the field goes beyond degree {MOST_DEGREE}, the limit. Choose {body.name}_degree.")
        if n <= (degree or MOST_DEGREE):
            terms[int(n), int(m)] = _number(text, line, words[2]) - 1j * _number(text, line, words[3])
    highest = degree or max([2, *(n for n, _ in terms)])
    coefficients = np.zeros((highest + 1, highest + 1), dtype=complex)
    for n in range(2, highest + 1):
        if any((n, m) not in terms for m in range(n + 1)):
            raise text.error(None, f"terms of degree {n} are missing. Get the whole file, or lower {body.name}_degree.")
        orders = np.arange(n + 1)
        factorials = np.exp((gammaln(n + orders + 1) - gammaln(n - orders + 1)) / 2) if not layout.normalised else 1.0
        norms = 1.0 if layout.normalised else np.sqrt((2 * n + 1) * np.where(orders, 2, 1))
        coefficients[n, : n + 1] = np.array([terms[n, m] for m in range(n + 1)]) * factorials / norms
    if not np.abs(coefficients).max() < _LARGEST_COEFFICIENT:
        raise text.error(None, "a coefficient is far too large for a gravity field; check the file.")
    if any(terms.get((1, m)) for m in range(2)):
        raise text.error(None, "it has terms of degree 1, so its origin is not the centre of mass; get another field.")
    return Field(source.name, gm, radius, coefficients)
