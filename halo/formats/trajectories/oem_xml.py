"""CCSDS Orbit Ephemeris Messages in their XML form. No entity is ever expanded, since no DOCTYPE is allowed."""

from typing import Any
from xml.parsers import expat

from halo import checks
from halo.disk import Text
from halo.formats.trajectories import oem
from halo.formats.trajectories.headers import Options
from halo.frames.samples import Samples

_FIELDS = {"EPOCH": "", "X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
_ROWS_AT_ONCE = 20_000
_DEEPEST = 20  # elements within one another; a message has seven


def recognises(text: Text) -> bool:
    """Whether a file is XML."""
    return text.opening().startswith("<")


class _Handler:
    """Builds segments from the parser's events."""

    def __init__(self, text: Text, options: Options, parser: Any) -> None:
        self._text = text
        self._options = options
        self._parser = parser
        self.blocks: list[oem.Block] = []
        self._described = False  # whether the present segment has had its metadata
        self._path: list[str] = []
        self._content: list[str] = []
        self._fields: dict[str, str] = {}
        self._rows: list[list[str]] = []
        self._lines: list[int] = []

    def refuse_doctype(self, *_: Any) -> None:
        raise self._text.error(
            self._parser.CurrentLineNumber, "an OEM has no DOCTYPE; remove it, or export the data again."
        )

    def characters(self, content: str) -> None:
        self._content.append(content)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        line = self._parser.CurrentLineNumber
        if len(self._path) > _DEEPEST or (name == "segment" and name in self._path):
            raise self._text.error(line, "the elements are nested too deeply for an OEM; is it the right file?")
        unit = attributes.get("units")
        if self._path[-1:] == ["stateVector"] and unit and _FIELDS.get(name, unit) != unit.lower():
            raise self._text.error(
                line, f"{name} is in {checks.shown(unit)}, but an OEM is in km and km/s; export it so."
            )
        if name == "stateVector" and "oem" in self._path and not self._described:
            raise self._text.error(line, "these states have no metadata before them; export the data again.")
        self._described = name == "metadata" or (self._described and name not in ("segment", "oem"))
        if name == "metadata" and "oem" in self._path:  # it opens a segment, though Orekit may leave that element out
            self._flush()
            self.blocks.append(oem.Block(self._text, self._options, line))
        self._path.append(name)
        self._content = []

    def end(self, _: str) -> None:
        name = self._path.pop()
        line = self._parser.CurrentLineNumber
        if name == "oem":
            self._flush()
        if "oem" not in self._path or not self.blocks:
            return
        if self._path[-1] == "metadata":
            self.blocks[-1].describe(name, "".join(self._content).strip(), line)
        elif self._path[-1] == "stateVector":
            self._fields[name] = " ".join("".join(self._content).split())
        elif name == "stateVector":
            self._rows.append([self._fields.get(field, "") for field in _FIELDS])
            self._lines.append(line)
            self._fields = {}
        if len(self._rows) == _ROWS_AT_ONCE:
            self._flush()

    def _flush(self) -> None:
        if self._rows:
            self.blocks[-1].add(list(zip(*self._rows, strict=True)), self._lines)
            self._rows = []
            self._lines = []


def read(text: Text, options: Options) -> Samples:
    """Every segment's useable states, from an OEM alone or inside a combined message."""
    options.note("format", "a CCSDS OEM in XML")
    parser = expat.ParserCreate("utf-8")
    handler = _Handler(text, options, parser)
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = handler.refuse_doctype
    parser.StartElementHandler = handler.start
    parser.EndElementHandler = handler.end
    parser.CharacterDataHandler = handler.characters
    try:
        for _, page in text.pages(text.content.index("<")):
            parser.Parse(page + "\n", False)
        parser.Parse("", True)
    except expat.ExpatError as error:
        why = expat.ErrorString(error.code)
        raise text.error(
            error.lineno, f"this is not whole XML ({why}); the file may be truncated. Get it again."
        ) from None
    if not handler.blocks:
        raise text.error(None, "this XML holds no segment of a CCSDS OEM; export the data as one.")
    return oem.joined(text, handler.blocks, options)
