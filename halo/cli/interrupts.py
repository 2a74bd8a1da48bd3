"""Ctrl-C ends a command with status 130, wherever it lands."""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from halo.cli import console

STATUS = 130  # as shells report SIGINT
_GRACE_S = 1.5  # for removing a half-written file and killing the workers, which takes a small part of this


class Interrupts:
    """The process's handler of Ctrl-C.

    It raises KeyboardInterrupt once, so that the command tidies up undisturbed by further presses. A library may
    swallow that exception, turn it into another, or be left holding a lock. So the handler also records the
    interrupt, and ends the process if that is still alive after a short grace.
    """

    def __init__(self) -> None:
        self._seen = False
        self._alarm: SimpleQueue[None] = SimpleQueue()

    def guard(self, command: Callable[[], int]) -> int:
        """Run the process's one command, and give the status with which to exit."""
        atexit.register(self._exit_if_seen)  # registered first, so it runs after the libraries have tidied up
        try:
            if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
                signal.signal(signal.SIGINT, self._handle)
                threading.Thread(target=self._watch, daemon=True).start()
            status = command()
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # only Python's own exit is left
        except BaseException:
            if not self._seen:
                raise
            console.note("interrupted")
        if not self._seen:
            return status
        from halo.workers import THREAD_NAME

        if any(thread.name == THREAD_NAME for thread in threading.enumerate()):
            self._exit_if_seen()  # or Python would wait for a compiled call that was left running
        return STATUS

    def _exit_if_seen(self) -> None:
        """Python's own ending would replace the status by the signal, if the interrupt landed within an `exec`."""
        if self._seen:
            os._exit(STATUS)

    def _handle(self, *_: Any) -> None:
        if not self._seen:
            self._seen = True
            self._alarm.put(None)
            sys.unraisablehook = lambda _: None  # what was cut short may complain as it is collected
            raise KeyboardInterrupt

    def _watch(self) -> None:
        self._alarm.get()
        time.sleep(_GRACE_S)
        os._exit(STATUS)
