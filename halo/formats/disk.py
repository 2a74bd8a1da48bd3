"""Reading users' files as text, and writing ours so that a failure harms nothing."""

import codecs
import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halo import checks
from halo.errors import HaloError, InputError

LARGEST_FILE = 512 * 2**20
LONGEST_LINE = 100_000
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"),
          (codecs.BOM_UTF16_BE, "utf-16"), (codecs.BOM_UTF8, "utf-8-sig"))  # fmt: skip
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"DAF/": "a SPICE kernel, which halo writes but does not read; give an OEM file or a table",
    b"SQLite format 3": "a database; read a catalog with query_catalog, or halo catalog query",
}
_PLAIN = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u2009": " "}


@dataclass(frozen=True)
class Text:
    """A file's decoded content, with every line end as a newline."""

    name: str
    content: str
    place: str = "line"  # what the numbers in its errors count

    def error(self, line: int | None, message: str) -> InputError:
        """An error that names the file, and the line (from 1) if there is one."""
        return InputError(f"{self.name}, {self.place} {line}: {message}" if line else f"{self.name}: {message}")

    def lines(self) -> list[str]:
        """The lines. The last is empty if the file ends with a line end."""
        lines = self.content.split("\n")
        if max(map(len, lines)) > LONGEST_LINE:
            number = next(n for n, line in enumerate(lines, 1) if len(line) > LONGEST_LINE)
            raise self.error(number, f"this line has over {LONGEST_LINE:,} characters; is it the right file?")
        return lines


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[:2000:2].count(0)
    odd = data[1:2000:2].count(0)
    return "utf-8" if max(even, odd) < len(data[:2000]) / 4 else "utf-16-le" if odd > even else "utf-16-be"


def read_text(path: Any) -> Text:
    """A text file in UTF-8, UTF-16 or a Windows code page, which can differ only in names and comments."""
    path = checks.path("path", path)
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise OverflowError
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1) if path.is_fifo() else file.read(path.stat().st_size)
        if len(data) > LARGEST_FILE:
            raise OverflowError
    except OverflowError:
        raise InputError(
            f"{path} is larger than {LARGEST_FILE >> 20} MB, which is the limit; split or thin it."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    for start, what in _BINARY.items():
        if data.startswith(start):
            raise InputError(f"{path} is {what}.")
    encoding = _encoding(data)
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(
                f"{path} is not whole {encoding.upper()} text; it may be truncated. Save it again."
            ) from None
        content = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    for odd, plain in _PLAIN.items():
        content = content.replace(odd, plain)
    text = Text(str(path), content)
    if "\0" in content:
        raise text.error(
            content.count("\n", 0, content.index("\0")) + 1, "this is binary data, not text. Check the file."
        )
    if not content.strip():
        raise text.error(None, "the file is empty. Check that it was saved.")
    return text


def output_path(path: Any, suffixes: tuple[str, ...] | None = None) -> Path:
    """A place where a file can be written, checked before any long work."""
    path = checks.path("path", path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"The name {path} does not tell its format; end it with one of {', '.join(suffixes)}.")
    if not os.path.isdir(path.parent):
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    if not os.access(path.parent, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`. The file written there takes its place only once it is whole."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".halo-{secrets.token_hex(4)}{target.suffix[:10]}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        advice = "Free some space" if error.errno in (errno.ENOSPC, errno.EFBIG) else "Choose another place"
        raise HaloError(f"Cannot write {path}: {error.strerror or error}. {advice}; nothing was overwritten.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def as_cell(text: str) -> str:
    """A user's text on one line, marked so that a spreadsheet does not run it as a formula."""
    text = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", text).strip()
    return "'" + text if text.startswith(("=", "+", "-", "@", "'")) else text


def from_cell(text: str) -> str:
    """The inverse."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@", "''")) else text


def as_ascii(text: str) -> str:
    """A user's text as one line of printable ASCII, with anything else as an escape such as \\u00e9."""
    return re.sub(
        r"[^ -~]", lambda m: f"\\u{ord(m[0]):04x}" if ord(m[0]) < 65536 else f"\\U{ord(m[0]):08x}", text.strip()
    )


def from_ascii(text: str) -> str:
    """The inverse."""
    return re.sub(r"\\u(?!d[89a-f])([0-9a-f]{4})|\\U(000[0-9a-f]{5})", lambda m: chr(int(m[1] or m[2], 16)), text)
