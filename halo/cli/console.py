"""What the commands print: results on standard output, everything else on standard error."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import click

from halo.progress import Bar

_CLEAR = "\r\033[K"
_QUIET_S = 1.0  # work that ends sooner needs no progress
_LOG_INTERVAL_S = 3.0


def note(text: str) -> None:
    """A line on standard error, over any progress."""
    click.echo((_CLEAR if sys.stderr.isatty() else "") + text, err=True)


def show(text: object) -> None:
    """A result."""
    if sys.stderr.isatty():
        click.echo(_CLEAR, err=True, nl=False)
    click.echo(text)


def show_json(value: Any) -> None:
    """A result as JSON, with arrays as lists."""
    show(json.dumps(value, default=lambda item: item.tolist(), indent=2, allow_nan=False))


class Progress:
    """Progress on work that lasts: a bar on a terminal, and in a log a line now and then, or else every line."""

    def __init__(self, every_line: bool = False) -> None:
        self._every_line = every_line
        self._due = time.monotonic() + _QUIET_S
        self._bar = Bar()

    def __call__(self, text: str) -> None:
        if sys.stderr.isatty():
            self._bar(text)
        elif self._every_line or time.monotonic() >= self._due:
            self._due = time.monotonic() + _LOG_INTERVAL_S
            click.echo(text, err=True)

    def close(self) -> None:
        """Take any bar away."""
        self._bar.close()


@contextmanager
def working() -> Iterator[Progress]:
    """Around a command's numerics: say so if they must be compiled first, and hold BLAS to one thread."""
    from numba.core import event

    from halo.numerics.threads import one_thread

    class Notice(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                note("compiling the numerical kernels; this takes up to a minute, and only the first time")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()), one_thread(), closing(Progress()) as progress:
        yield progress
