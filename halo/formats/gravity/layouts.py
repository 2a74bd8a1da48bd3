"""The layouts in which gravity fields are published: PDS tables, ICGEM files and GEODYN records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from halo import checks, disk
from halo.errors import warn

Line = tuple[int, list[str]]  # its number, and its words


@dataclass
class Layout:
    """What a file's header says, and its rows of degree, order, C and S."""

    gm: float
    radius: float
    normalised: bool
    rows: Iterator[Line]


def number_in(text: disk.Text, line: int, word: str) -> float:
    """A finite number, perhaps with Fortran's exponent."""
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


def _icgem(text: disk.Text, lines: list[Line], head: int) -> Layout:
    keys = {words[0].lower(): (number, words[1]) for number, words in lines[:head] if len(words) > 1}
    gm = next((value for key, value in keys.items() if key.endswith("gravity_constant")), None)
    if gm is None or "radius" not in keys:
        raise text.error(None, "the ICGEM header lacks earth_gravity_constant or radius; get the file again.")
    kinds = {words[0].lower() for _, words in lines[head + 1 :]}
    if kinds & {"gfct", "dot", "trnd", "acos", "asin"}:
        warn(f"{text.name} varies in time; only its constant terms are used.")
    rows = ((number, words[1:]) for number, words in lines[head + 1 :] if words[0].lower() in ("gfc", "gfct"))
    normalised = keys.get("norm", (0, ""))[1].lower() != "unnormalized"
    return Layout(number_in(text, *gm), number_in(text, *keys["radius"]), normalised, rows)


def _geodyn(text: disk.Text, lines: list[Line], first: int) -> Layout:
    header = [(number, words) for number, words in lines[:first] if re.fullmatch(r"[\d.]+[ED]\+\d+", words[-1], re.I)]
    if not header or len(header[0][1]) < 2:
        raise text.error(None, "no line above the coefficients ends with GM and the radius; get the file again.")
    number, words = header[0]
    content = text.lines()
    rows = ((n, [content[n - 1][6:9], content[n - 1][9:12], *_words(content[n - 1][12:])]) for n, _ in lines[first:])
    return Layout(number_in(text, number, words[-2]), number_in(text, number, words[-1]), True, rows)


def layout_of(text: disk.Text) -> Layout:
    """The header and the rows of a file in any of those layouts."""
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
    return Layout(
        number_in(text, number, words[1]), number_in(text, number, words[0]), words[5] == "1", iter(lines[1:])
    )
