"""What the commands print: results on standard output, everything else on standard error."""

import json
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

_CLEAR = "\r\033[K"
_QUIET_S = 1.0  # work that ends sooner needs no progress
_TERMINAL_INTERVAL_S = 0.1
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
    """Progress on work that lasts: one changing line on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _QUIET_S

    def __call__(self, text: str) -> None:
        if time.monotonic() >= self._due:
            live = sys.stderr.isatty()
            self._due = time.monotonic() + (_TERMINAL_INTERVAL_S if live else _LOG_INTERVAL_S)
            click.echo(_CLEAR + text[: shutil.get_terminal_size().columns - 1] if live else text, err=True, nl=not live)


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

    with event.install_listener("numba:compile", Notice()), one_thread():
        yield Progress()
