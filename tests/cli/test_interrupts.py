"""Ctrl-C, landing on each line in turn of whatever runs threads or processes."""

import itertools
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from halo import workers
from halo.numerics.threads import interruptibly, side_by_side

JOBS = {key: (-key,) for key in range(3)}


def on(executor, local="threads"):
    with closing(workers.outcomes(abs, JOBS, executor, local)) as outcomes:
        return [outcome for _, outcome in sorted(outcomes)]


def traced(work, interrupted_line=None):
    """Run some work, perhaps with Ctrl-C at its nth distinct line. Gives the files of the lines that it ran."""
    lines = set()

    def trace(frame, event, _):
        place = (frame.f_code.co_filename, frame.f_lineno)
        if event == "line" and place not in lines:
            lines.add(place)
            if len(lines) == interrupted_line:
                signal.raise_signal(signal.SIGINT)
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        result = work()
    finally:
        sys.settrace(before)
    assert result == [0, 1, 2]
    return {file for file, _ in lines}


@pytest.fixture(params=["executor", "threads", "processes", "side_by_side", "interruptibly"])
def work(request):
    with ThreadPoolExecutor(2) as pool:
        yield {
            "executor": lambda: on(pool),
            "threads": lambda: on(None),
            "processes": lambda: on(None, "processes"),
            "side_by_side": lambda: side_by_side([iter([0, 1]), iter([2])]),
            "interruptibly": lambda: interruptibly(list, range(3)),
        }[request.param]


def test_the_caller_runs_no_code_that_holds_a_pools_locks(work):
    files = traced(work)
    assert workers.__file__ in files
    assert not [file for file in files if "concurrent" in file or "loky" in file or file.endswith("threading.py")]


@pytest.mark.slow
def test_an_interrupt_on_any_line_is_raised_and_leaves_no_thread(work):
    for line in itertools.count(1):
        try:
            traced(work, line)
        except KeyboardInterrupt:
            pass
        else:
            break
        for thread in threading.enumerate():
            if thread.name == workers.THREAD_NAME and thread.is_alive():
                thread.join(60)
                assert not thread.is_alive(), line
    assert line > 20


def test_leaving_early_cancels_the_jobs_that_wait():
    started = []
    release = threading.Event()

    def job(key):
        started.append(key)
        return key == 0 or release.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with closing(workers.outcomes(job, {key: (key,) for key in range(50)}, pool, "threads")) as outcomes:
            assert next(outcomes) == (0, True)
        release.set()
    assert started in ([0], [0, 1])


def test_an_error_on_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        side_by_side([iter([1]), (1 / n for n in (1, 0))])


@pytest.mark.parametrize(
    "reaction", ["raise ImportError", "return 0", "threading.Event().wait()", "exec('raise KeyboardInterrupt')"]
)
def test_the_status_is_130_whatever_a_library_makes_of_the_interrupt(reaction, tmp_path):
    script = f"""
import signal, threading, halo.cli, halo.workers
def run(arguments):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        {reaction}
signal.signal(signal.SIGINT, signal.default_int_handler)
halo.cli.run = run
halo.cli.main()
"""
    (tmp_path / "program.py").write_text(script)
    words = [sys.executable, "-m", "program"]
    result = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=60, check=False)
    assert (result.returncode, "Traceback" in result.stderr) == (130, False)
