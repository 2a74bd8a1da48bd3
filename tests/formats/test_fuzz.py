"""Seeded damage to a file of each format: every reader ends in finite numbers or in a HaloError."""

import random
import re

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import halo
import truth
from halo.bodies import EARTH, MOON
from halo.formats.gravity import reading as gravity

pytestmark = pytest.mark.filterwarnings("ignore::halo.HaloWarning")  # some damage costs only a warning
FIXTURES = truth.ROOT / "tests" / "fixtures"
PIECES = [
    *b'\n \x00 , ; \t " = - . e : { [ ] $$SOE $$EOE META_START META_STOP nan inf 1e999 1e308 0 -1 null \xff\xfe'.split(
        b" "
    ),
    *(
        b" ",
        b"9" * 400,
        "２０２６".encode(),
        "²".encode(),
        b"(",
        b"\r",
        b"UTC+99",
        b"0000-00-00",
        b"9999-12-31",
        b"1e-320",
    ),
]


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, lines = rng.randrange(len(data) + 1), data.split(b"\n")
        word = rng.choice(list(re.finditer(rb"[\w.+-]+|$", data)))
        i, j = (rng.randrange(len(lines)) for _ in range(2))
        data = rng.choice(
            [
                data[:at],
                data[:at] + rng.choice(PIECES) + data[at + rng.randrange(3) :],
                data[:at] + data[at + rng.randrange(30) :],
                data[: word.start()] + rng.choice(PIECES) + data[word.end() :],
                data[: word.start()] + data[word.end() :],
                b"\n".join([*lines[:i], lines[j], *lines[i + rng.randrange(2) :]]),
            ]
        )
    return data


def trajectory_numbers(path):
    found = halo.read_trajectory(path)
    return [*found.positions_km.ravel(), *found.elapsed_days, len(repr(found))]


def orbit_numbers(path):
    return [value for row in halo.read_orbits(path) for value in (*row.state, row.period, row.system.mu)]


def catalog_numbers(path):
    found = halo.query_catalog(path)
    return [len(repr(found)), len(found.table()), *(o.period for o in (*found, *(b.orbit for b in found.bifurcations)))]


def survives(numbers, path, contents):
    """How many of the contents were read."""
    count = 0
    for content in contents:
        path.write_bytes(content)
        try:
            assert np.isfinite(numbers(path)).all(), content
            count += 1
        except halo.HaloError:
            pass
    return count


@pytest.mark.parametrize(
    "name",
    [
        "../../data/queqiao.csv",
        "burn.oem",
        "horizons.txt",
        "horizons_csv.txt",
        "cases/gmat_report_moon.txt",
        "cases/horizons_api.json",
        "cases/horizons_2x.txt",
        "cases/oem.xml",
        "cases/oem_useable_padding.oem",
        "cases/own_table.ecsv",
        "cases/stk_ephemeris.e",
        "cases/title_units_km_m_s.csv",
        "cases/orb_mu_in_comment.csv",
        "tools/freeflyer_ecliptic.FFephem",
        "tools/header_in_comment.csv",
        "tools/nested_segment.oem",
        "tools/no_segment.xml",
        "tools/stk_report_tt.txt",
        "v1/trajectory.csv",
        "v1/orbits.csv",
        "v1/orbits.json",
    ],
)
def test_text_readers(name, tmp_path, fuzz_rounds):
    rng, data = random.Random(name), (FIXTURES / name).read_bytes()
    contents = (damaged(data, rng) for _ in range(fuzz_rounds))
    read = survives(orbit_numbers if "orb" in name else trajectory_numbers, tmp_path / "file", contents)
    assert 0 < read < fuzz_rounds


@pytest.mark.parametrize("name", ["moon.cof", "moon.grv", "sha_layout.txt", "intervals.gfc"])
def test_gravity_readers(name, tmp_path, fuzz_rounds):
    def numbers(path):
        return gravity.read(path, EARTH if name.endswith("gfc") else MOON, None).coefficients

    rng, data = random.Random(name), (FIXTURES / "tools" / name).read_bytes()
    assert 0 < survives(numbers, tmp_path / "file", (damaged(data, rng) for _ in range(fuzz_rounds))) < fuzz_rounds


def flipped(data, rounds, places=4):
    rng = random.Random(0)
    used = np.flatnonzero(np.frombuffer(data, np.uint8)).tolist()
    for _ in range(rounds):
        copy = bytearray(data)
        for at in rng.sample(used, places):
            copy[at] = rng.randrange(256)
        yield copy


def test_the_catalog_reader(tmp_path, fuzz_rounds):
    contents = flipped((FIXTURES / "v1" / "catalog.sqlite").read_bytes(), fuzz_rounds)
    assert 0 < survives(catalog_numbers, tmp_path / "file", contents) < fuzz_rounds


@pytest.mark.parametrize("suffix", ["bsp", "npy", "mat", "xlsx"])
def test_binary_readers(suffix, tmp_path, fuzz_rounds):
    path = tmp_path / f"good.{suffix}"
    orbits = np.array([(1.18, -0.16, 3.41), (1.17, -0.18, 3.36)], dtype=[(name, float) for name in ("x", "vy", "T")])
    if suffix == "bsp":
        halo.write_trajectory(halo.read_trajectory(FIXTURES / "burn.oem"), path)
    elif suffix == "npy":
        np.save(path, orbits)
    elif suffix == "mat":
        savemat(path, {name: orbits[name] for name in orbits.dtype.names})
    else:
        book = openpyxl.Workbook()
        for row in (orbits.dtype.names, *orbits.tolist()):
            book.active.append(row)
        book.save(path)
    contents = flipped(path.read_bytes(), fuzz_rounds, places=1)
    assert 0 < survives(trajectory_numbers if suffix == "bsp" else orbit_numbers, path, contents) < fuzz_rounds
