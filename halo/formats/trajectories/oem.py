"""CCSDS Orbit Ephemeris Messages in their keyword form, of versions 1 to 3."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from halo import checks
from halo.disk import Text, from_ascii
from halo.formats.tables import cells, numbers
from halo.formats.trajectories import headers, labels, segments
from halo.formats.trajectories.headers import Options
from halo.frames import epochs
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.orbits.orbit import STATE

_HEADER_LENGTH = 20_000  # characters, within which a message names its kind
_WIDTHS = (7, 10)  # of a row: an epoch and a state, and perhaps an acceleration
_SPAN_KEYS = ("START_TIME", "STOP_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME")
_STOP_SLACK_S = 1.0  # some writers round the stop time


@dataclass
class Block:
    """One segment: its metadata with the line of each item, and its rows as they are read."""

    text: Text
    options: Options
    line: int
    meta: dict[str, tuple[int, str]] = field(default_factory=dict)
    _instants: list[epochs.Instants] = field(default_factory=list)
    _states: list[Array] = field(default_factory=list)
    _lines: list[Array] = field(default_factory=list)

    def _item(self, key: str) -> tuple[int, str]:
        if key not in self.meta:
            raise self.text.error(self.line, f"this segment has no {key}; add it.")
        return self.meta[key]

    def _dates(self, dates: Sequence[str], lines: Sequence[int]) -> epochs.Instants:
        scale = headers.scale(self.text, *self._item("TIME_SYSTEM"), self.options)
        return headers.read_dates(self.text, dates, lines, self.options, scale)[0]

    def describe(self, key: str, value: str, line: int) -> None:
        """Take in an item of metadata."""
        earlier = self.meta.get(key, (0, value))[1]
        if earlier != value and key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"):
            raise self.text.error(line, f"{key} is both {checks.shown(earlier)} and {checks.shown(value)}; remove one.")
        self.meta[key] = line, value

    def add(self, columns: Sequence[Sequence[str]], lines: Sequence[int]) -> None:
        """Take in some rows, as columns of an epoch and a state."""
        self._states.append(numbers.parse_columns(self.text, columns[1:7], lines, STATE))
        self._instants.append(self._dates(columns[0], lines))
        self._lines.append(np.array(lines))

    def _seconds(self, key: str, origin: float) -> float | None:
        line, date = self.meta.get(key, (0, ""))
        return float(self._dates([date], [line]).since(origin)[0]) if date else None

    def _check_reaches_stop(self, instants: epochs.Instants, sense: int, last_line: int) -> None:
        """Refuse rows that end before the stop time. `sense` is −1 if they run backwards."""
        key = "USEABLE_STOP_TIME" if "USEABLE_STOP_TIME" in self.meta else "STOP_TIME"
        stop = self._seconds(key, instants.origin)
        times = np.sort(sense * instants.seconds)
        shortfall = 0.0 if stop is None else sense * stop - times[-1]

        # Orekit, as it streams at a fixed step, ends at the last step before the stop time. halo never does.
        step = times[-1] - times[-2:][0]
        streamed = shortfall < step - _STOP_SLACK_S and not headers.is_ours(self.text)
        if shortfall > _STOP_SLACK_S and not streamed:
            line, date = self.meta[key]
            raise self.text.error(
                last_line,
                f"the states end here, before the stop time {date} on line {line}, so the file looks truncated. "
                "Get it again, or correct the stop time if you cut it on purpose.",
            )

    def segment(self) -> segments.Segment:
        """The rows that were taken in, which the block then lets go."""
        center = headers.center(self.text, *self._item("CENTER_NAME"), self.options)
        rotation = headers.rotation(self.text, *self._item("REF_FRAME"), self.options)
        if "REF_FRAME_EPOCH" in self.meta:
            line, date = self.meta["REF_FRAME_EPOCH"]
            headers.check_frame_epoch(self.text, line, self.meta["REF_FRAME"][1], date)
        if not self._states:
            raise self.text.error(self.line, "this segment has no states, so the file looks truncated. Get it again.")
        instants = epochs.joined(self._instants)
        lines = np.concatenate(self._lines)
        states = np.vstack(self._states)
        self._states.clear()

        # After a propagation backwards, GMAT's segment starts later than it stops.
        start, stop, useable_start, useable_stop = (self._seconds(key, instants.origin) for key in _SPAN_KEYS)
        sense = -1 if start is not None and stop is not None and start > stop else 1
        self._check_reaches_stop(instants, sense, lines[-1])
        first, last = (useable_start, useable_stop)[::sense]
        window = -np.inf if first is None else first, np.inf if last is None else last
        offset = self.options.utc_offset_hours or 0.0
        return segments.Segment(
            instants, offset, states, lines, center, rotation, window if np.isfinite(window).any() else None
        )


def joined(text: Text, blocks: list[Block], options: Options) -> Samples:
    """The trajectory of a message's segments, in either of its forms."""
    headers.check_unit(text, None, "km", options)
    names = [block.meta.get("OBJECT_NAME", (0, ""))[1] for block in blocks]
    for block, name in zip(blocks, names, strict=True):
        if name.lower() != names[0].lower():
            raise text.error(
                block.line, f"the object changes from {names[0]!r} to {name!r}; keep one object to a file."
            )
    samples = segments.joined(text, [block.segment() for block in blocks], from_ascii(names[0]), options)
    object_id = labels.known(from_ascii(blocks[0].meta.get("OBJECT_ID", (0, ""))[1]))
    return labels.from_comments(replace(samples, object_id=object_id), text, options)


def recognises(text: Text) -> bool:
    """Whether a file claims to be a CCSDS message."""
    return bool(re.search(r"CCSDS_\w\w\w_VERS|^ *META_START", text.content[:_HEADER_LENGTH], re.I | re.M))


class _Parser:
    """Follows a message line by line, or a page at a time where that holds only rows."""

    def __init__(self, text: Text, options: Options) -> None:
        self._text = text
        self._options = options
        self.blocks: list[Block] = []
        self._within = ""  # META or COVARIANCE
        self._in_header = True
        self._opened = 0
        self._rows: list[list[str]] = []
        self._lines: list[int] = []
        self._last_numbers: Sequence[str] = ()
        self._last_line = 0

    def _add(self, columns: Sequence[Sequence[str]], lines: Sequence[int]) -> None:
        self.blocks[-1].add(columns, lines)
        self._last_numbers = columns[6][-numbers.ROWS_FOR_SHAPE :]
        self._last_line = lines[-1]

    def _flush(self) -> None:
        if self._rows:
            self._add(list(zip(*self._rows, strict=False)), self._lines)
            self._rows = []
            self._lines = []

    def _take_line(self, number: int, line: str) -> None:
        row = line.split()
        word = row[0].upper() if row else "COMMENT"
        if word.startswith(("COMMENT", "#")):
            return
        if word.startswith("CCSDS_OEM_VERS") and not self._within:  # files may have been joined end to end
            self._in_header = True
        elif word in ("META_START", "COVARIANCE_START") and not self._within:
            self._in_header = False
            self._flush()
            self._within = word.removesuffix("_START")
            self._opened = number
            if self._within == "META":
                self.blocks.append(Block(self._text, self._options, number))
        elif self._within and word == f"{self._within}_STOP":
            self._within = ""
        elif word.endswith(("_START", "_STOP")):
            raise self._text.error(number, f"{checks.shown(word)} is out of place; each START needs its own STOP.")
        elif self._within == "META":
            key, equals, value = line.partition("=")
            if not equals:
                raise self._text.error(number, "KEY = value or META_STOP belongs here; the file may be truncated.")
            self.blocks[-1].describe(key.strip().upper().replace("USABLE", "USEABLE"), value.strip(), number)
        elif self.blocks and not self._within and not (self._in_header and "=" in line):
            if len(row) not in _WIDTHS:
                message = "a row must be an epoch and six or nine numbers; correct it. The file may be truncated."
                raise self._text.error(number, message)
            self._rows.append(row)
            self._lines.append(number)

    def take_page(self, first_line: int, page: str) -> None:
        """Take in the next run of lines."""
        width = len(page.partition("\n")[0].split())
        in_rows = self.blocks and not self._within and width in _WIDTHS
        columns = cells.regular_columns(page, None, width) if in_rows else None
        if columns:
            self._add(columns, range(first_line, first_line + len(columns[0])))
            return
        for number, line in enumerate(self._text.split(page, first_line), first_line):
            self._take_line(number, line)
        self._flush()

    def check_whole(self) -> None:
        """Refuse a message that stops short."""
        if self._within or not self.blocks:
            missing = f"{self._within}_STOP" if self._within else "META_START"
            raise self._text.error(
                self._opened, f"the file ends with no {missing}, so it looks truncated. Get it again."
            )
        if self._last_numbers:
            numbers.check_last_is_whole(self._text, self._last_numbers, self._last_line)


def read(text: Text, options: Options) -> Samples:
    """Every segment's useable states. Accelerations and covariances are passed over."""
    options.note("format", "a CCSDS OEM")
    opening = text.content[:_HEADER_LENGTH]
    kind = re.search(r"CCSDS_(\w\w\w)_VERS\W+(\d*)", opening, re.I)
    if kind and (kind[1].upper() != "OEM" or kind[2] not in ("1", "2", "3")):
        raise text.error(1, "of the CCSDS messages, only OEM versions 1 to 3 are read; export the data as that.")
    parser = _Parser(text, options)
    for first_line, page in text.pages():
        parser.take_page(first_line, page)
    parser.check_whole()
    return joined(text, parser.blocks, options)
