"""What a table's titles and headings say of its centre, frame, time scale and units.

A keyed line such as 'Central body: Moon', a heading or a column is firm: it is understood or refused. A mention in
prose counts too, but gives way to a firm statement or to the user's option, and is refused if it is ambiguous.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from halo.disk import Text
from halo.formats.tables.cells import words
from halo.formats.trajectories.prose import BODIES, LENGTH, SPEED, declares_ecliptic, mentions, with_doubts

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


@dataclass(frozen=True)
class Statement:
    """One thing that a file says, and where."""

    value: str
    line: int
    firm: bool
    alone: bool = True  # whether the same words name no other value
    passing: bool = False  # whether it may well be said of something other than the rows


def _is_known(aspect: str | None, value: str) -> bool:
    """Whether a key's value is plainly one of its aspect's."""
    if aspect == "scale":
        return aspect in mentions(f"time {value}")
    if aspect == "center":
        return bool(mentions(value) or re.fullmatch(BODIES, value.lower()))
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
            possible = with_doubts(aspect, values, prose)
            self._add(aspect, possible, line, firm)
            if (
                aspect == "frame"
                and "ecliptic" in values
                and not (firm or possible != values or declares_ecliptic(prose))
            ):
                place = values.index("ecliptic") - len(values)
                self._said[aspect][place] = replace(self._said[aspect][place], passing=True)

    def add_keyed(self, aspect: str, value: str, line: int) -> None:
        """Take in a value that the file gives for an aspect. It may speak of others too, as 'Moon J2000' does."""
        if aspect in ("name", "object_id", "model", "crtbp_system", "zone"):
            self._add(aspect, [value], line, True)
            return
        found = {} if aspect == "center" and len(words(value)) == 1 else mentions(value)
        if aspect == "unit":
            lengths = re.findall(rf"\b(?:{LENGTH})\b", SPEED.sub(" ", value.lower()))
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

    def every(self, aspect: str) -> list[Statement]:
        """All that is said of an aspect."""
        return self._said.get(aspect, [])

    def refuse_unknown(self, aspect: str, called: str, option: str) -> None:
        """Refuse prose that gives an aspect a name which is not known."""
        for item in self.every(f"unknown_{aspect}"):
            raise self._text.error(
                item.line,
                f"the {called} is said to be {item.value!r}, which is not known. Export the data in J2000 and UTC, or "
                f"say what holds with {option}.",
            )

    def binding(self, aspect: str, option: str, given: object) -> list[Statement]:
        """The statements that must all hold: the firm ones, or failing those and the user's option, the prose."""
        if self.firm(aspect) or given is not None:
            return self.firm(aspect)
        loose = [statement for statement in self.loose(aspect) if not statement.passing]
        values = list(dict.fromkeys(statement.value for statement in loose))
        if len(values) > 1:
            raise self._text.error(
                loose[-1].line,
                f"the titles speak of {' and '.join(map(repr, values))}, which is ambiguous. "
                f"Say which holds with {option}.",
            )
        return loose[:1]
