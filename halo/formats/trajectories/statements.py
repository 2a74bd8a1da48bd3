"""What a table's titles and headings say of its centre, frame, time scale and units.

A keyed line such as 'Central body: Moon', a heading or a column is firm: it is understood or refused. A mention in
prose counts too, but gives way to a firm statement or to the user's option, and is refused if it is ambiguous.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from halo.disk import Text
from halo.formats.tables.cells import words

KEYS = {
    **dict.fromkeys(("center", "centre", "centername", "centralbody", "centerbody", "centrebody", "origin"), "center"),
    **dict.fromkeys(("centerbodyname", "coordinatecenter", "coordinateorigin"), "center"),
    **dict.fromkeys(("frame", "refframe", "referenceframe", "coordinatesystem", "coordinateframe"), "frame"),
    **dict.fromkeys(("axes", "refplane", "referenceplane", "coordsys", "coordinates"), "frame"),
    **dict.fromkeys(("timescale", "timesystem", "timestandard"), "scale"),
    **dict.fromkeys(("unit", "units", "outputunits", "distanceunit", "distanceunits", "lengthunit"), "unit"),
    **dict.fromkeys(("positionunit", "positionunits"), "unit"),
    **dict.fromkeys(("velocityunit", "velocityunits"), "velocity_unit"),
    **dict.fromkeys(("name", "object", "objectname", "targetname"), "name"),
    **{"objectid": "object_id", "model": "model", "crtbpsystem": "crtbp_system"},
}
_TITLE_KEYS = KEYS | {
    **dict.fromkeys(("timezone", "utcoffset", "utcoffsethours"), "zone"),
    **dict.fromkeys(("epoch", "t0", "referenceepoch", "scenarioepoch", "startepoch", "initialepoch"), "epoch"),
}
_HOMONYMS = ("origin", "coordinates")  # these may also give the data's source, or say 'Cartesian'

_BODIES = (
    r"earth[- ]moon barycent(?:er|re)|solar system barycent(?:er|re)|barycent(?:er|re)|emb|ssb|earth|moon|luna|sun|"
    r"mercury|venus|mars|jupiter|saturn|uranus|neptune|pluto|phobos|europa|titan|enceladus|(?:em|se)?l[1-5]"
)
_ADJECTIVES = {"seleno": "moon", "luno": "moon", "luni": "moon", "helio": "sun", "geo": "earth", "lunar": "moon"}
_CENTERS = re.compile(
    r"\b(\w{1,20})[- ]cent(?:e?red|ric)\b(?! (?:on|at))|\b(seleno|luno|luni|helio|geo|bary|areo|topo|jovi)centric"
    rf"|\b(?:relative to|with respect to|w\.?r\.?t\.?|(?:state|position|vector|coordinate)s? about|"
    r"cent(?:e?red) (?:on|at)|origin (?:at|is)|"
    rf"cent(?:er|re|ral body) is|measured from) (?:the )?(?:cent(?:er|re) of (?:the )?)?({_BODIES})\b"
    rf"|(?<![-\w])({_BODIES}|lunar) ?(?:m?j2000|eme2000|icrf|inertial)"
)
_EQUATORIAL = r"m?j ?2000(?:\.0|eq)?|eme ?2000|eme2k|icr[fs]\d?|gcr[fs]|equatorial"
_ECLIPTIC = re.compile(
    r"\b(?:(?:(?:j2000(?:\.0)?|icrf)\W{1,3}(?:mean )?)?ecliptic"
    r"(?:(?: plane| frame)?(?: and mean equinox)?(?: of)?\W{1,3}(?:j2000(?:\.0)?|icrf))?|eclipj2000|mj2000ec)\b"
)
_OTHER_FRAMES = re.compile(
    r"\b(?:tod|mod|teme|tete|cirs|pef|itr[fs]\w*|ecef|ecr|ecf|wgs ?84|b1950|m50|fk4|galactic|gs[em]|"
    r"(?:true|mean)?[- ]?of[- ]?(?:date|epoch)|"
    r"(?:(?:earth|moon|body)[- ]?)?fixed(?![- ](?:step|time|interval|width|rate))"
    r"|"
    r"rot(?:ating|ational)|synodic|pulsating|lvlh|rtn|ric|rsw|vn[bc]|iau \w+|moon (?:pa|me)|selenographic|topocentric|"
    r"(?:lunar|moon(?:'s)?) equator\w*)\b"
)
_BODY_INERTIAL = re.compile(r"\b(?:(?:moon|lunar)[- ](?:cent\w+[- ])?inertial|[ml]ci)\b")  # often the Moon's equator
_HEDGE = re.compile(r"\b(?:not|no|converted|rotated|transformed|originally|instead|formerly)\b")
_SCALES = re.compile(r"\b(utcg?|tdb|tai|tt|tdt|ut1|tcb|tcg|gpst|gps(?= time)|ephemeris time)\b(?! ?[-+] ?\d)")
_SCALE_NAMES = {"utcg": "utc", "tdt": "tt", "gpst": "gps", "ephemeris time": "tdb"}
_WRITTEN_ON = re.compile(r"\b(?:creat|generat|writ|export|download|print|sav|retriev)\w*\b.*\d\d:\d\d")
_ZONE = re.compile(r"\b(?:utc|gmt) ?[-+] ?\d[\d:]*")
_ZONE_NAME = re.compile(r"\b(?:local|beijing|eastern|pacific|standard) time\b")
_LENGTH = r"km|kilomet(?:er|re)s?|met(?:er|re)s?|m|au|ft|feet|mi|miles?|nmi?|cm|mm|earth radii|[ld]u"
_SPEED = re.compile(rf"(?<![\d.] )(?<![\w.])({_LENGTH}) ?(?:/|per |-) ?(s|secs?|seconds?|h|hr|hours?|min|d|days?|tu)\b")
_LENGTH_IN_PROSE = re.compile(rf"(?:\bin |[(\[]|\bunits?\W+(?:are |of )?)({_LENGTH})\b")
FRAME_WORDS = re.compile(rf"{_EQUATORIAL}|eci|inertial|{_ECLIPTIC.pattern}|{_OTHER_FRAMES.pattern}")


@dataclass(frozen=True)
class Statement:
    """One thing that a file says, and where."""

    value: str
    line: int
    firm: bool


def _frames(prose: str) -> list[str]:
    found = ["ecliptic"] if _ECLIPTIC.search(prose) else []
    rest = _ECLIPTIC.sub(" ", prose)
    found += [name.strip().upper() for name in _OTHER_FRAMES.findall(rest)]
    if re.search(rf"(?<!past )(?<!since )\b(?:{_EQUATORIAL})\b", rest):
        found.append("J2000")
    return found or _BODY_INERTIAL.findall(rest)


def mentions(line: str) -> dict[str, list[str]]:
    """For each aspect, the values that a line of prose names."""
    prose = line.lower().replace("_", " ")
    bodies = ["".join(groups) for groups in _CENTERS.findall(prose)]
    speeds = [f"{length}/{time}" for length, time in _SPEED.findall(prose)]
    scales = [] if _WRITTEN_ON.search(prose) else _SCALES.findall(prose)
    found = {
        "center": [_ADJECTIVES.get(body, "barycenter" if body == "bary" else body) for body in bodies],
        "frame": _frames(prose),
        "scale": [_SCALE_NAMES.get(scale, scale) for scale in scales],
        "zone": _ZONE.findall(prose),
        "zone_name": _ZONE_NAME.findall(prose)[:1],
        "unit": _LENGTH_IN_PROSE.findall(_SPEED.sub(" ", prose)),
        "velocity_unit": speeds,
    }
    return {aspect: list(dict.fromkeys(values)) for aspect, values in found.items() if values}


class Statements:
    """All that one file says."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._said: dict[str, list[Statement]] = {}

    def _add(self, aspect: str, value: str, line: int, firm: bool) -> None:
        self._said.setdefault(aspect, []).append(Statement(value, line, firm))

    def add_prose(self, prose: str, line: int, firm: bool = False) -> None:
        """Take in whatever some words mention."""
        for aspect, values in mentions(prose).items():
            for value in values:
                self._add(aspect, value, line, firm)
            if aspect == "frame" and values != ["J2000"] and _HEDGE.search(prose.lower()):
                self._add(aspect, "J2000", line, firm)  # it may name the frame that the data are not in

    def add_keyed(self, aspect: str, value: str, line: int) -> None:
        """Take in a value that the file gives for an aspect. It may speak of others too, as 'Moon J2000' does."""
        if aspect in ("name", "object_id", "model", "crtbp_system", "zone"):
            self._add(aspect, value, line, True)
            return
        found = {} if aspect == "center" and len(words(value)) == 1 else mentions(value)
        if aspect == "unit":
            lengths = re.findall(rf"\b(?:{_LENGTH})\b", _SPEED.sub(" ", value.lower()))
            found["unit"] = lengths or [speed.partition("/")[0] for speed in found.get("velocity_unit", [])]
        if aspect == "epoch":
            found = {}
        found[aspect] = found.get(aspect) or [value]
        for key, values in found.items():
            for each in values:
                self._add(key, each, line, True)

    def add_titles(self, titles: Iterable[tuple[int, str]]) -> None:
        """Take in numbered lines that are not rows. One line may hold several keys."""
        for number, title in titles:
            for part in re.split(r"[,;|]\s*(?=[A-Za-z][A-Za-z_ ]{0,30}[:=])", title.strip(' \t,;"#%/!')):
                key, value = [*re.split(r"[:=\t,;]", part.removeprefix("COMMENT"), maxsplit=1), ""][:2]
                aspect = _TITLE_KEYS.get("".join(words(key)))
                value = value.strip(' \t,;"')
                if "".join(words(key)) in _HOMONYMS and not (mentions(value) or re.fullmatch(_BODIES, value.lower())):
                    continue
                if aspect and value:
                    self.add_keyed(aspect, value, number)
                else:
                    self.add_prose(part, number)

    def firm(self, aspect: str) -> list[Statement]:
        """The firm statements on an aspect."""
        return [statement for statement in self._said.get(aspect, []) if statement.firm]

    def binding(self, aspect: str, option: str, given: object) -> list[Statement]:
        """The statements that must all hold: the firm ones, or failing those and the user's option, the prose."""
        if self.firm(aspect) or given is not None:
            return self.firm(aspect)
        loose = self._said.get(aspect, [])
        values = list(dict.fromkeys(statement.value for statement in loose))
        if len(values) > 1:
            raise self._text.error(
                loose[-1].line,
                f"the titles speak of {' and '.join(map(repr, values))}, which is ambiguous. "
                f"Say which holds with {option}.",
            )
        return loose[:1]
