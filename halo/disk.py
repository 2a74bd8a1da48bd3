"""Reading users' files as text, and writing ours so that a failure harms nothing."""

import codecs
import errno
import os
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halo import checks
from halo.errors import HaloError, InputError

LARGEST_FILE = 512 * 2**20
LONGEST_LINE = 100_000
_PAGE = 2**19  # characters that are cut into cells at once; their cells take some twenty times that in memory
_ENDING_SIGNALS = ("SIGTERM", "SIGHUP")
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"),
          (codecs.BOM_UTF16_BE, "utf-16"), (codecs.BOM_UTF8, "utf-8-sig"))  # fmt: skip
_BINARY = {
    b"\xd0\xcf\x11\xe0": "a workbook in Excel's old format; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"DAF/": "a SPICE kernel; read a spacecraft's SPK with read_trajectory, or halo convert",
    b"SQLite format 3": "a database; read a catalog with query_catalog, or halo catalog query",
}
_PLAIN = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u2009": " "}


class RowError(InputError):
    """One row of a file cannot be read, though the others may be. `line` is its number."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Text:
    """A file's decoded content, with every line end as a newline."""

    name: str
    content: str
    place: str = "line"  # what the numbers in its errors count

    def error(self, line: int | None, message: str) -> InputError:
        """An error that names the file, and the line (from 1) if there is one."""
        return InputError(f"{self.name}, {self.place} {line}: {message}" if line else f"{self.name}: {message}")

    def row_error(self, line: int, message: str) -> RowError:
        """The same, for a fault that is that row's alone."""
        return RowError(str(self.error(line, message)), line)

    def pages(self, start: int = 0, stop: int | None = None, first_line: int = 1) -> Iterator[tuple[int, str]]:
        """A stretch of the content in runs of whole lines, each with its first line's number and no last line end."""
        stop = len(self.content) if stop is None else stop
        while start < stop:
            end = self.content.find("\n", min(start + _PAGE, stop - 1), stop)
            end = stop if end < 0 else end
            page = self.content[start:end]
            yield first_line, page
            first_line += page.count("\n") + 1
            start = end + 1

    def split(self, page: str, first_line: int = 1) -> list[str]:
        """The lines of a page."""
        lines = page.split("\n")
        if max(map(len, lines)) > LONGEST_LINE:
            number = next(n for n, line in enumerate(lines, first_line) if len(line) > LONGEST_LINE)
            raise self.error(number, f"this line has over {LONGEST_LINE:,} characters; is it the right file?")
        return lines

    def lines(self) -> list[str]:
        """All the lines. The last is empty if the file ends with a line end."""
        return self.split(self.content)

    def opening(self) -> str:
        """The first page, without leading space: enough to tell the format."""
        return self.content[:_PAGE].lstrip()


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[:2000:2].count(0)
    odd = data[1:2000:2].count(0)
    return "utf-8" if max(even, odd) < len(data[:2000]) / 4 else "utf-16-le" if odd > even else "utf-16-be"


def read_bytes(path: Path) -> bytes:
    """A whole file, if it is within the limit."""
    too_large = InputError(f"{path} is larger than {LARGEST_FILE >> 20} MB, which is the limit; split or thin it.")
    try:
        size = path.stat().st_size
        if size > LARGEST_FILE:
            raise too_large
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1 if path.is_fifo() else size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > LARGEST_FILE:
        raise too_large
    return data


def decoded(name: str, data: bytes) -> str:
    """Text in UTF-8, UTF-16 or a Windows code page, which can differ only in names and comments."""
    for start, what in _BINARY.items():
        if data.startswith(start):
            raise InputError(f"{name} is {what}.")
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(
                f"{name} is not whole {encoding.upper()} text; it may be truncated. Save it again."
            ) from None
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def plain_text(name: str, content: str) -> Text:
    """A file's content, with plain line ends and spaces."""
    for odd, plain in _PLAIN.items():
        content = content.replace(odd, plain)
    text = Text(name, content)
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise text.error(line, "this is binary data, not text. Check the file.")
    if not content or content.isspace():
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
def _removed_if_terminated(temporary: Path) -> Iterator[None]:
    """A signal that ends the process runs no `finally`. Where the program has no handler of its own, tidy up first."""

    def terminate(number: int, _: Any) -> None:
        with suppress(OSError):
            temporary.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    in_main_thread = threading.current_thread() is threading.main_thread()
    handled = [number for number in numbers if in_main_thread and signal.getsignal(number) is signal.SIG_DFL]
    for number in handled:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


def _publish_if_absent(temporary: Path, target: Path) -> None:
    try:
        os.link(temporary, target)  # unlike a rename, this fails if another process came first
    except OSError:
        if not target.exists():  # the file system has no links
            os.replace(temporary, target)


@contextmanager
def replacing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """A temporary name beside `path`. The file written there takes its place only once it is whole.

    Without `overwrite`, a file that has appeared there meanwhile is kept instead.
    """
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".halo-{secrets.token_hex(4)}{target.suffix[:10]}")
    try:
        with _removed_if_terminated(temporary):
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if not overwrite:
                _publish_if_absent(temporary, target)
                return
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
