"""The `halo` command. Nothing heavy is imported until a command runs, so that help is instant."""

import gc
import os
import sys
import warnings
from functools import cache

import click

from halo.cli import catalog, compare, console, correct, events, orbits, station_keeping, tori, trajectories, transfers
from halo.cli.interrupts import STATUS, Interrupts
from halo.errors import HaloError, InputError
from halo.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="halo")
def halo() -> None:
    """Design periodic orbits of the circular restricted three-body problem.

    \b
    halo orbit halo --point L2 --branch south --az-km 13000
    halo family dro -o dro.csv --plot dro.png
    """


for _command in (
    orbits.orbit,
    orbits.family,
    tori.torus,
    correct.correct,
    catalog.catalog,
    trajectories.export,
    trajectories.convert,
    compare.compare,
    events.events,
    transfers.transfer,
    station_keeping.station_keeping,
):
    halo.add_command(_command)


def run(arguments: list[str]) -> int:
    """Run a command and give its exit status: 2 for bad input, 1 for any other failure."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # between libraries: nothing a user can act on
            note_once = cache(console.note)  # each search for events gives the same warning of a file
            warnings.showwarning = lambda message, *_: note_once(f"warning: {message}")  # type: ignore[assignment,misc]
            status = halo.main(arguments, prog_name="halo", standalone_mode=False)
        sys.stdout.flush()
        return int(status or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        console.note("interrupted")
        return STATUS
    except HaloError as error:
        console.note(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        console.note("error: The memory ran out. Ask for fewer members or samples.")
        return 1
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            console.note(f"error: {error}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again as it flushes
        return 1


def main() -> None:
    """The entry point."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we use one, and starting more takes time
    gc.set_threshold(200_000)  # the imports make many objects and no garbage
    status = Interrupts().guard(lambda: run(sys.argv[1:]))
    gc.freeze()
    sys.exit(status)
