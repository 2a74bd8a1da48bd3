"""The layouts in which gravity fields are published: those of PDS, ICGEM, GEODYN, GMAT and STK, and SHA lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from halo import checks, disk
from halo.errors import warn

_NUMBER = re.compile(r"[-+]?[\d.]+(?:[ed][-+]?\d+)?", re.I)
_COMMENTS = ("#", "%", "```")
_HIGHEST_FIRST_DEGREE = 2  # a list whose first numbers are no higher opens with a row

Line = tuple[int, list[str]]  # its number, and its words


@dataclass
class Layout:
    """What a file's header says, and its rows of degree, order, C and S."""

    gm: float
    radius: float
    normalised: bool
    rows: Iterator[Line]
    most_order: float = np.inf  # a header may say that the field stops at some order, as a zonal one does at zero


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


def _most_order(text: disk.Text, line: int, degree: str, order: str) -> float:
    """A header's highest order, where that is below its highest degree."""
    most = number_in(text, line, order)
    return most if 0 <= most < number_in(text, line, degree) else np.inf


def _of_last_interval(text: disk.Text, terms: list[Line]) -> list[Line]:
    """In ICGEM 2.0 a `gfct` row ends with the dates between which it holds, so a term may have several."""
    starts = {
        number: number_in(text, number, words[-2])
        for number, words in terms
        if words[0].lower() == "gfct" and words[6:]
    }
    latest: dict[tuple[str, ...], float] = {}
    for number, words in terms:
        if number in starts:
            latest[tuple(words[1:3])] = max(starts[number], latest.get(tuple(words[1:3]), -np.inf))
    return [
        (number, words)
        for number, words in terms
        if number not in starts or starts[number] == latest[tuple(words[1:3])]
    ]


def _icgem(text: disk.Text, lines: list[Line], head: int) -> Layout:
    keys = {words[0].lower(): (number, words[1]) for number, words in lines[:head] if len(words) > 1}
    gm = next((value for key, value in keys.items() if key.endswith("gravity_constant")), None)
    if gm is None or "radius" not in keys:
        raise text.error(None, "the ICGEM header lacks earth_gravity_constant or radius; get the file again.")
    kinds = {words[0].lower() for _, words in lines[head + 1 :]}
    if kinds & {"gfct", "dot", "trnd", "acos", "asin"}:
        warn(f"{text.name} varies in time; only its constant terms are used, and of several intervals the last.")
    terms = [(number, words) for number, words in lines[head + 1 :] if words[0].lower() in ("gfc", "gfct")]
    if keys.get("format", (0, ""))[1].lower() == "icgem2.0":
        terms = _of_last_interval(text, terms)
    rows = ((number, words[1:]) for number, words in terms)
    normalised = not keys.get("norm", (0, ""))[1].lower().startswith("un")
    return Layout(number_in(text, *gm), number_in(text, *keys["radius"]), normalised, rows)


def _record_fields(words: list[str], key: str) -> list[str]:
    """What follows a record's key. An order of three digits touches its degree, and that may touch the key."""
    first, *rest = [word for word in (words[0][len(key) :], *words[1:]) if word] or [""]
    return [first[:3], first[3:], *rest] if re.fullmatch(r"\d{6}", first) else [first, *rest]


def _records(text: disk.Text, lines: list[Line], first: int) -> Layout:
    """GEODYN's RECOEF records, under its own header or under GMAT's POTFIELD."""
    rows = _recoef_rows(text, lines[first:])
    for number, words in lines[:first]:
        if words[0].upper().startswith("POTFIELD"):
            fields = _record_fields(words, "POTFIELD")  # the degree, the order and a flag come first
            if len(fields) < 5:
                raise text.error(number, "POTFIELD lacks GM or the radius; get the file again.")
            gm, radius, normalised, *_ = [*(number_in(text, number, word) for word in fields[3:6]), 1.0]
            return Layout(gm, radius, normalised > 0, rows, _most_order(text, number, *fields[:2]))
    header = [(number, words) for number, words in lines[:first] if re.fullmatch(r"[\d.]+[ED]\+\d+", words[-1], re.I)]
    if not header or len(header[0][1]) < 2:
        raise text.error(None, "no line above the coefficients ends with GM and the radius; get the file again.")
    number, words = header[0]
    return Layout(number_in(text, number, words[-2]), number_in(text, number, words[-1]), True, rows)


def _recoef_rows(text: disk.Text, lines: list[Line]) -> Iterator[Line]:
    """Up to GMAT's mark of the end, and without its comments. It leaves out S where the order is zero."""
    for number, words in lines:
        key = words[0].upper()
        if key in ("END", "99999"):
            return
        if key.startswith("RECOEF"):
            fields = _record_fields(words, "RECOEF")
            yield number, [*fields, "0"] if len(fields) == 3 and fields[1] == "0" else fields
        elif not key.startswith("C"):
            raise text.error(number, f"{checks.shown(words[0])} is no RECOEF record; check the file.")


def _stk(text: disk.Text, lines: list[Line], first: int) -> Layout:
    """STK's .grv: keywords, and then the rows between BEGIN and END Coefficients."""
    keys = {words[0].lower(): (number, words[1]) for number, words in lines[:first] if len(words) > 1}
    if not keys.keys() >= {"gm", "refdistance", "normalized"}:
        raise text.error(None, "the header lacks Gm, RefDistance or Normalized; get the file again.")
    line, frame = keys.get("referenceframe", (0, "PrincipalAxes"))
    if not frame.lower().startswith("principalaxes"):
        raise text.error(line, f"the frame is {checks.shown(frame)}; get a field in the Moon's principal axes.")
    rows = takewhile(lambda row: row[1][0].upper() != "END", lines[first + 1 :])
    gm, radius = (number_in(text, *keys[key]) for key in ("gm", "refdistance"))
    most = _most_order(text, *keys["degree"], keys["order"][1]) if keys.keys() >= {"degree", "order"} else np.inf
    return Layout(gm, radius, keys["normalized"][1].lower() == "yes", rows, most)


def _list(text: disk.Text, lines: list[Line]) -> Layout:
    """A line of constants, perhaps under titles, and then the rows.

    PDS gives the radius, GM, its error, the degree, the order and whether the terms are normalised. An SHA list gives
    GM and the radius, in either order, and is normalised.
    """
    first = next(
        (place for place, (_, words) in enumerate(lines) if all(map(_NUMBER.fullmatch, words[:2]))), len(lines)
    )
    if len(lines) < first + 2 or len(lines[first][1]) < 2 or not lines[first + 1][1][0].isdigit():
        raise text.error(
            None, "this is no gravity field. Give a PDS table (.tab), an ICGEM file (.gfc) or GMAT's .cof."
        )
    number, words = lines[first]
    radius, gm = sorted(number_in(text, number, word) for word in words[:2])
    if gm <= _HIGHEST_FIRST_DEGREE:
        raise text.error(number, "this is no gravity field, or lacks a first line with GM and the radius; add that.")
    is_pds = len(words) > 5 and all(word.isdigit() for word in words[3:6])
    if is_pds and words[5] not in ("0", "1"):
        raise text.error(number, "the header does not say whether the coefficients are normalised; get another file.")
    most = _most_order(text, number, *words[3:5]) if is_pds else np.inf
    return Layout(gm, radius, not is_pds or words[5] == "1", iter(lines[first + 1 :]), most)


def layout_of(text: disk.Text) -> Layout:
    """The header and the rows of a file in any of those layouts."""
    lines = [(number, words) for number, line in enumerate(text.lines(), 1) if (words := _words(line))]
    lines = [(number, words) for number, words in lines if not words[0].startswith(_COMMENTS)]
    for place, (_, words) in enumerate(lines):
        if words[0].lower().startswith("end_of_head"):
            return _icgem(text, lines, place)
        if words[0].upper().startswith("RECOEF"):
            return _records(text, lines, place)
        if [word.lower() for word in words] == ["begin", "coefficients"]:
            return _stk(text, lines, place)
    return _list(text, lines)
