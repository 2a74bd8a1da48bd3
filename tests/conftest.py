import os

os.environ.update(MPLBACKEND="Agg", OPENBLAS_NUM_THREADS="1")

import signal
from functools import cache
from types import SimpleNamespace

import pytest

import halo
from halo.cli import run
from truth import DE421, ROOT


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--fuzz-rounds", type=int, default=400, help="damaged copies of each file format")


@pytest.fixture
def fuzz_rounds(request):
    return request.config.getoption("--fuzz-rounds")


@pytest.fixture(scope="session")
def relay():
    return halo.find_orbit("halo", point="L2", branch="south", az_km=13_000)


@pytest.fixture(scope="session")
def nrho():
    return halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")


@pytest.fixture(scope="session")
def grown():
    """`continue_family`, with each family computed once."""
    return cache(halo.continue_family)


@pytest.fixture(scope="session")
def halos(grown):
    return grown("halo", point="L2", branch="south")


@pytest.fixture(scope="session")
def queqiao():
    return halo.read_trajectory(ROOT / "data" / "queqiao.csv")


@pytest.fixture
def spice():
    import spiceypy

    spiceypy.furnsh(DE421)
    yield spiceypy
    spiceypy.kclear()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder: a text of words, then any further arguments."""
    monkeypatch.chdir(tmp_path)

    def call(words, *more):
        capsys.readouterr()
        status = run([*words.split(), *map(str, more)])
        return SimpleNamespace(status=status, **capsys.readouterr()._asdict())

    return call
