"""The words by which files name a time scale or a form of date: the standards', STK's, GMAT's and people's own."""

import re
from collections.abc import Sequence

from halo.frames import dates

SYNONYMS = {"tdt": "tt", "ct": "tdb", "et": "tdb", "teph": "tdb", "gmt": "utc", "gpst": "gps"}
# These are known only so that they can be refused by name. GMAT's A.1 alone is read, in tables.
_OTHER_SCALES = ("a1", "ut0", "ut1", "ut1r", "ut2", "tcb", "tcg", "tcl", "ltc", "gmst", "bdt")
_OTHER_CLOCKS = ("sclk", "obt", "gst", "gal", "galileo", "glonass", "beidou", "qzss", "irnss", "lst", "sidereal")
SCALE_WORDS = (*dates.SCALES, *SYNONYMS, *_OTHER_SCALES, *_OTHER_CLOCKS)
ZONE_NAMES = {"local", "lclg", "beijing", "bjt", "cst", "cdt", "est", "edt", "mst", "mdt", "pst", "pdt"}
ZONE_NAMES |= {"cet", "cest", "bst", "moscow", "msk", "jst", "kst", "ist", "aest", "eastern", "pacific"}
_AMBIGUOUS = ("gps", "et", "ct", "a1", "gmt", *_OTHER_CLOCKS)  # in prose, these count only where it speaks of time
_SPANS = "span|step|range|interval|window"  # after 'ephemeris time', these show that it is no scale

_PHRASES = {
    rf"barycentric dynamic(?:al)? time|ephemeris (?:time|seconds)(?![- ](?:{_SPANS}))": "tdb",
    r"tt ?& ?c": "tracking",
    r"(?:spacecraft|on-?board) clock|on-?board time": "sclk",
    r"galileo system time": "gst",
    r"terrestrial (?:dynamic(?:al)? )?time": "tt",
    r"(?:international )?atomic time": "tai",
    r"coordinated universal time": "utc",
    r"barycentric coordinate time": "tcb",
    r"geocentric coordinate time": "tcg",
    r"lunar coordinate time|coordinated lunar time": "tcl",
    r"julian ephemeris da(?:te|y)|jde": "jed",
    r"gsfc mjd|mjd gsfc": "gmatmjd",
    r"mod(?:ified)? julian da(?:te|y)|modjdate": "mjd",
    r"julian da(?:te|y)|jdate": "jd",
    r"lcl[gj]": "local",
    r"ut 1": "ut1",
    r"a[. ]1(?= time|$)": "a1",
}
# A scale may be run together with a form, as in JDTDB, in STK's TDTG and UTCJ, and in GMAT's TAIModJulian.
_SCALE = "|".join(scale for scale in SCALE_WORDS if scale not in ("et", "ct"))
_FORM_FIRST = re.compile(rf"\b(m?jd|time|epoch|date)({_SCALE}|(?<=jd)[ec]t)\b")
_SCALE_FIRST = re.compile(rf"\b({_SCALE})(g|j|jfour|gregorian|modjulian|m?jd|time|epoch|date)\b")
_FORMS = {"modjulian": "gmatmjd", "jd": "jd", "mjd": "mjd"}
_IN_PROSE = re.compile(
    rf"\b({'|'.join(word for word in SCALE_WORDS if word not in _AMBIGUOUS)})\b(?! ?[-+] ?\d)"
    r"|\b(gps|et|a1|glonass|galileo|beidou)(?= (?:time|seconds|gmatmjd|m?jd))"
    r"|\b(?:time(?:stamp)?|epoch|date|m?jd)s?(?:[ :=]+(?:are|is|given|in|scale|system))*[ :=(\[]+"
    rf"({'|'.join(word for word in _AMBIGUOUS if word != 'gmt')})\b(?! (?:al|de|la|le|receiver)\b)"
)


def spelt_out(prose: str) -> str:
    """Words in lower case, with each name of a scale or a form of date as plain words, such as 'jd tdb'."""
    for pattern, word in _PHRASES.items():
        prose = re.sub(rf"\b(?:{pattern})\b", word, prose)
    prose = _FORM_FIRST.sub(r"\1 \2", prose)
    return _SCALE_FIRST.sub(lambda match: f"{_FORMS.get(match[2], 'epoch')} {match[1]}", prose)


def in_heading(heading: Sequence[str]) -> list[str]:
    """The same for a heading's words. A Julian ephemeris date is in TT, as in STK, unless they name another scale."""
    plain = spelt_out(" ".join(word.replace(" ", "") for word in heading)).split()
    if "jed" in plain:
        plain += ["jd"] if set(plain) & set(SCALE_WORDS) else ["jd", "tt"]
    return plain


def scales_in(prose: str) -> list[str]:
    """The scales that some prose names, once it is `spelt_out`."""
    named = ["".join(groups) for groups in _IN_PROSE.findall(prose)]
    return [SYNONYMS.get(name, name) for name in named] or ["tt"] * ("jed" in prose.split())


def scale_name(name: str) -> str:
    """'tt' for 'TDT', 'TDTG' or 'Terrestrial Time'; any other name in lower case."""
    plain = spelt_out(name.lower()).removeprefix("epoch ")
    return SYNONYMS.get(plain, plain)
