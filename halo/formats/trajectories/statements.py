"""What a table's titles and headings say of its centre, frame, time scale and units.

A keyed line such as 'Central body: Moon', a heading or a column is firm: it is understood or refused. A mention in
prose counts too, but gives way to a firm statement or to the user's option, and is refused if it is ambiguous.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from halo.disk import Text
from halo.formats.tables.cells import words
from halo.formats.trajectories import time_words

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
    **dict.fromkeys(("observer", "observingbody", "relativeto", "primarybody", "referencebody"), "center"),
    **dict.fromkeys(("timezone", "utcoffset", "utcoffsethours"), "zone"),
    **dict.fromkeys(("principalplane", "fundamentalplane", "xyplane", "coordinateplane", "coordinateaxes"), "frame"),
    **dict.fromkeys(("referencesystem", "refsystem", "coordsystem", "coordframe", "framename", "outputframe"), "frame"),
    **dict.fromkeys(("plane", "equinox", "equator", "orientation"), "frame"),
    **dict.fromkeys(("timesys", "timeformat", "dateformat", "epochformat", "timetype", "timebase"), "scale"),
    **dict.fromkeys(("timereference", "timeframe", "scale", "clock"), "scale"),
    **dict.fromkeys(("epoch", "t0", "referenceepoch", "scenarioepoch", "startepoch", "initialepoch"), "epoch"),
}
# These may also give the data's source, say 'Cartesian' or 'ISO', and so on. They count if their value is known.
_HOMONYMS = {"origin", "coordinates", "plane", "equator", "orientation", "scale", "clock", "timeformat", "dateformat"}
_HOMONYMS |= {"epochformat", "timetype", "timebase", "timereference", "timeframe"}
_HOMONYMS |= {"observer", "observingbody", "relativeto", "primarybody", "referencebody"}

_BODIES = (
    r"(?:earth[- ]moon|solar system|(?:venus|mars|jupiter)(?: system)?) barycent(?:er|re)|"
    r"barycent(?:er|re)|emb|ssb|earth|moon|luna|sun|"
    r"mercury|venus|mars|jupiter|saturn|uranus|neptune|pluto|phobos|europa|titan|enceladus|(?:em|se)?l[1-5]"
)
_ADJECTIVES = {"seleno": "moon", "luno": "moon", "luni": "moon", "helio": "sun", "geo": "earth", "lunar": "moon"}
_ADJECTIVES |= {"areo": "mars", "jovi": "jupiter", "zeno": "jupiter", "bary": "barycenter"}
_QUANTITIES = "(?:state|position|vector|coordinate)s?"
_CENTERS = re.compile(
    rf"\b({_BODIES}|\w{{1,20}})[- ]cent(?:e?red|ric)\b(?! (?:on|at))|\b({_BODIES})-relative (?={_QUANTITIES})"
    r"|\b(seleno|luno|luni|helio|geo|bary|areo|topo|jovi|zeno)centric"
    rf"|\b(?:relative to|with respect to|w\.?r\.?t\.?|{_QUANTITIES} about|"
    r"cent(?:e?red) (?:on|at)|origin (?:at|is)|"
    rf"cent(?:er|re|ral body) is|measured from) (?:the )?(?:cent(?:er|re) of (?:the )?)?({_BODIES})\b"
    rf"|(?<![-\w])({_BODIES}|lunar) ?(?:m?j2000|eme2000|icrf|inertial)"
)
_EQUATORIAL = r"m?j ?2000(?:\.0|eq)?|eme ?2000|eme2k|icr[fs]\d?|gcr[fs]|equatorial"
_ECLIPTIC = re.compile(
    r"\b(?:(?:(?:j2000(?:\.0)?|icrf)\W{1,3}(?:mean )?)?ecliptic"
    r"(?:(?: plane| frame)?(?: and mean equinox)?(?: of)?\W{0,3}(?:j2000(?:\.0|icrf)?|icrf))?|eclipj2000|mj2000ec)\b"
)
_TILTED = "lunar|moon|venus|mars|martian|jupiter|jovian|sun|solar"  # each has an equator of its own
_OTHER_FRAMES = re.compile(
    r"\b(?:tod|mod|teme|tete|cirs|pef|itr[fs]\w*|ecef|ecr|ecf|wgs ?84|b1950|m50|fk4|galactic|gs[em]|"
    r"(?:true|mean|teme)?[- ]?(?:ecliptic(?: and (?:mean |true )?equinox)? ?)?of[- ]?(?:date|epoch)|true ?ecliptic|"
    r"(?:(?:earth|moon|body)[- ]?)?fixed(?![- ](?:step|time|interval|width|rate))|principal ?axes|meanearth|"
    r"rot(?:ating|ational)|synodic|pulsating|lvlh|rtn|ric|rsw|vn[bc]|iau \w+|moon (?:pa|me)|selenographic|topocentric|"
    rf"(?:{_TILTED})(?:'s)?(?:[- ]cent\w+)? (?:mean |true )?equator\w*(?: of j2000)?|"
    r"[mv]me ?(?:2000)?|marsiau|mean ecliptic of (?!j?2000)\w+|"
    r"true (?:equator|equinox)|mean orbit of j?2000|emo ?2000|rlp|hae|heeq|"
    r"invariable plane|laplace plane|[tm]o[de]e[qc]|j1950|j(?!2000)20\d\d|gtod|tirs|hci|hee)\b"
)
_BODY_INERTIAL = re.compile(  # such axes often follow the body's equator
    r"\b(?:(?:moon|lunar|venus|mars|jupiter)[- ](?:cent\w+[- ])?inertial|[mlvj]ci)\b"
)
_GMAT_SYSTEM = re.compile(rf"\b({_BODIES})(?=m?j2000|icrf|fixed|inertial|[tm]o[de]e[qc])")
_HEDGE = re.compile(  # beside these, a frame that is named may not be that of the data
    r"\b(?:not|no|converted|rotated|transformed|originally|instead|formerly)\b"
    r"|\b(?:(?:inclin|tilt|angle|deg)\w*(?: \S+){0,3} to|above|below|out of|cross\w*) the ecliptic"
)
_WRITTEN_ON = re.compile(r"\b(?:creat|generat|writ|export|download|print|sav|retriev)\w*\b.*\d\d:\d\d")
_ZONE = re.compile(r"\b(?:utc|gmt) ?[-+] ?\d[\d:]*")
_ZONE_NAME = re.compile(r"\b(?:local|beijing|eastern|pacific|standard) time\b")
_LENGTH = r"km|kilomet(?:er|re)s?|met(?:er|re)s?|m|au|ft|feet|mi|miles?|nmi?|cm|mm|earth radii|[ld]u"
_SPEED = re.compile(rf"(?<![\d.] )(?<![\w.])({_LENGTH}) ?(?:/|per |-) ?(s|secs?|seconds?|h|hr|hours?|min|d|days?|tu)\b")
_LENGTH_IN_PROSE = re.compile(rf"(?:\bin |[(\[]|\bunits?\W+(?:are |of )?)({_LENGTH})\b")

# Wordings that name a frame or a scale, whatever the name may be. They count where nothing known is named.
_AXES = r"(?:reference |coordinate )?(?:frame|axes|coordinate system)"
_NAME = r"([\w'-]+(?: [\w'-]+){0,3}?)"
_NAMINGS = {
    "frame": re.compile(
        rf"\bin (?:the |an? )?{_NAME} (?:{_AXES}|coordinates)\b"
        rf"|(?:^\W*|\b{_QUANTITIES}\b.{{0,30}} )(?:in|on|to) the {_NAME} plane\b"
        rf"|(?<!time )\b(?:{_AXES}|(?:reference|principal|fundamental|x-?y) plane)"
        r"(?: of reference| used| \(\w+\))? ?(?:[:=] ?|is |are )(?:the |an? )?([a-z][\w-]*)"
        r"|^plane ?[:=] ?([a-z][\w -]+)"
        r"|^(?:ref(?:erence)? ?frame|frame|coordinate ?system)[ -]+([a-z][\w-]*)$"
        rf"|^[a-z]+-\S+: +{_NAME} position\b"  # the title of one of STK's reports
    ),
    "scale": re.compile(
        r"\b(?:time|epoch)[- ]?(?:scale|system|standard)(?: used)? ?(?:[:=] ?|is )(?:the )?([a-z][\w-]*)"
        r"|^time ?(?:scale|system)[ -]+([a-z][\w-]*)$"
        rf"|\b(?:time(?:stamp)?|epoch|date)s (?:are )?(?:given )?in {_NAME} time\b"
        r"|\bin the ([\w-]+) time[- ]?(?:scale|system)"
    ),
}
_ACRONYM_FRAME = re.compile(rf"\b([A-Z][A-Z\d_]{{1,19}}) (?!FRAME|AXES)(?i:{_AXES})\b")  # in its own case
_PLAIN_WORDS = re.compile(  # these name no particular frame or scale
    rf"\b(?:{_BODIES}|cent\w+|\w+centric|inertial|eci|cartesian|rectangular|xyz|3-?d|same|this|that|usual|reference|"
    r"non-?rotating|equator|default|standard|and|time|universal|zulu|elapsed|mission|real|local)\b|\W"
)
FRAME_WORDS = re.compile(rf"{_EQUATORIAL}|eci|inertial|{_ECLIPTIC.pattern}|{_OTHER_FRAMES.pattern}")


@dataclass(frozen=True)
class Statement:
    """One thing that a file says, and where."""

    value: str
    line: int
    firm: bool
    alone: bool = True  # whether the same words name no other value


def _frames(prose: str) -> list[str]:
    found = [name.strip().upper() for name in _OTHER_FRAMES.findall(prose)]
    rest = _OTHER_FRAMES.sub(" ", prose)
    found += ["ecliptic"] if _ECLIPTIC.search(rest) else []
    rest = _ECLIPTIC.sub(" ", rest)
    if re.search(rf"(?<!past )(?<!since )\b(?:{_EQUATORIAL})\b", rest):
        found.append("J2000")
    return found or _BODY_INERTIAL.findall(rest)


def mentions(line: str) -> dict[str, list[str]]:
    """For each aspect, the values that a line of prose names."""
    prose = time_words.spelt_out(_GMAT_SYSTEM.sub(r"\1 ", line.lower().replace("_", " ")))
    bodies = ["".join(groups) for groups in _CENTERS.findall(prose)]
    speeds = [f"{length}/{time}" for length, time in _SPEED.findall(prose)]
    scales = [] if _WRITTEN_ON.search(prose) else time_words.scales_in(prose)
    found = {
        "center": [_ADJECTIVES.get(body, body) for body in bodies],
        "frame": _frames(prose),
        "scale": scales,
        "own_axes": re.findall(r": +(inertial) position", prose),  # in STK, those of the central body
        "zone": _ZONE.findall(prose),
        "zone_name": _ZONE_NAME.findall(prose)[:1],
        "unit": _LENGTH_IN_PROSE.findall(_SPEED.sub(" ", prose)),
        "velocity_unit": speeds,
    }
    for aspect, pattern in _NAMINGS.items():
        names = ["".join(groups) for groups in pattern.findall(prose)]
        names += _ACRONYM_FRAME.findall(line) if aspect == "frame" else []
        if not found[aspect]:
            found[f"unknown_{aspect}"] = [name for name in names if _PLAIN_WORDS.sub("", name.lower())]
    return {aspect: list(dict.fromkeys(values)) for aspect, values in found.items() if values}


def _is_known(aspect: str | None, value: str) -> bool:
    """Whether a key's value is plainly one of its aspect's."""
    if aspect == "scale":
        return aspect in mentions(f"time {value}")
    if aspect == "center":
        return bool(mentions(value) or re.fullmatch(_BODIES, value.lower()))
    return bool(mentions(value)) or value.lower() == "equator"


class Statements:
    """All that one file says."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._said: dict[str, list[Statement]] = {}

    def _add(self, aspect: str, values: list[str], line: int, firm: bool) -> None:
        self._said.setdefault(aspect, []).extend(Statement(value, line, firm, len(values) == 1) for value in values)

    def add_prose(self, prose: str, line: int, firm: bool = False) -> None:
        """Take in whatever some words mention."""
        for aspect, values in mentions(prose).items():
            hedged = aspect == "frame" and values != ["J2000"] and _HEDGE.search(prose.lower())
            self._add(aspect, [*values, "J2000"] if hedged else values, line, firm)

    def add_keyed(self, aspect: str, value: str, line: int) -> None:
        """Take in a value that the file gives for an aspect. It may speak of others too, as 'Moon J2000' does."""
        if aspect in ("name", "object_id", "model", "crtbp_system", "zone"):
            self._add(aspect, [value], line, True)
            return
        found = {} if aspect == "center" and len(words(value)) == 1 else mentions(value)
        if aspect == "unit":
            lengths = re.findall(rf"\b(?:{_LENGTH})\b", _SPEED.sub(" ", value.lower()))
            found["unit"] = lengths or [speed.partition("/")[0] for speed in found.get("velocity_unit", [])]
        if aspect == "scale":
            found = mentions(f"time {value}") if "zone" not in found else found
        if aspect == "frame" and re.fullmatch(r"(?:earth(?:'s)? )?(?:mean )?equator(?:ial)?", value, re.I):
            found = {aspect: ["equatorial"]}  # unlike J2000, this cannot stand beside the ecliptic
        if aspect == "frame" and re.fullmatch(r"earth[- ]cent(?:e?red) inertial(?: \(eci\))?", value, re.I):
            found[aspect] = ["ECI"]
        if aspect == "frame" and re.fullmatch(r"2000(?:\.0*)?", value):
            found = {aspect: ["J2000"]}
        if aspect == "epoch":
            found = {}
        found[aspect] = found.get(aspect) or [value]
        for key, values in found.items():
            self._add(key, values, line, True)

    def add_titles(self, titles: Iterable[tuple[int, str]]) -> None:
        """Take in numbered lines that are not rows. One line may hold several keys."""
        for number, title in titles:
            for part in re.split(r"[,;|]\s*(?=[A-Za-z][A-Za-z_ ]{0,30}[:=])", title.strip(' \t,;"#%/!')):
                key, value = [*re.split(r"[:=\t,;]", part.removeprefix("COMMENT"), maxsplit=1), ""][:2]
                aspect = _TITLE_KEYS.get("".join(words(key)))
                value = value.strip(' \t,;"')
                if "".join(words(key)) in _HOMONYMS and not _is_known(aspect, value):
                    aspect = None
                if aspect and value:
                    self.add_keyed(aspect, value, number)
                else:
                    self.add_prose(part, number)

    def loose(self, aspect: str) -> list[Statement]:
        """What the prose mentions of an aspect."""
        return [statement for statement in self._said.get(aspect, []) if not statement.firm]

    def firm(self, aspect: str) -> list[Statement]:
        """The firm statements on an aspect."""
        return [statement for statement in self._said.get(aspect, []) if statement.firm]

    def refuse_unknown(self, aspect: str, called: str, option: str) -> None:
        """Refuse prose that gives an aspect a name which is not known."""
        for item in self._said.get(f"unknown_{aspect}", []):
            raise self._text.error(
                item.line,
                f"the {called} is said to be {item.value!r}, which is not known. Export the data in J2000 and UTC, or "
                f"say what holds with {option}.",
            )

    def binding(self, aspect: str, option: str, given: object) -> list[Statement]:
        """The statements that must all hold: the firm ones, or failing those and the user's option, the prose."""
        if self.firm(aspect) or given is not None:
            return self.firm(aspect)
        loose = self.loose(aspect)
        values = list(dict.fromkeys(statement.value for statement in loose))
        if len(values) > 1:
            raise self._text.error(
                loose[-1].line,
                f"the titles speak of {' and '.join(map(repr, values))}, which is ambiguous. "
                f"Say which holds with {option}.",
            )
        return loose[:1]
