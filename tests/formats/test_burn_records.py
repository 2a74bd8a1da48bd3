"""Burns survive every format that halo writes, and what users then do to the files."""

import random
import re
import warnings
from dataclasses import replace

import numpy as np
import oem
import pytest

import halo
import truth
from halo.frames.burns import Measured, instant_of, measured_burn, measured_of
from halo.frames.epochs import instant
from halo.frames.samples import Samples
from halo.trajectories.trajectory import samples_of, wrap

pytestmark = pytest.mark.filterwarnings("error::halo.HaloWarning")
SUFFIXES = ["oem", "csv", "e", "bsp"]
START = instant("epoch", "2016-12-31T23:00:00.1234567")  # an hour before a leap second
VECTORS = [[1.0, 2.0, 3.0], [-30.0, 0.1 + 0.2, 5.0], [0.0, 200.0, -1e-7], [4.0, 0.0, 0.0]]
MEASURED = [None, Measured(0.25, 3.5), Measured(1 / 3, 12.0, duration_s=240.0), None]


def straight(vectors, measured, rows=6):
    """Straight coasts, with a burn at each end of each. A fitted burn misses the jump by 2 km and 0.5 m/s."""
    state = np.array([4e5, 0, 0, 0, 1, 0.0])
    seconds, states, burns = [], [], []
    for number, (vector, shown) in enumerate(zip(vectors, measured, strict=True)):
        time = START.seconds[0] + 600.0 * (rows - 1) * number
        burns.append(measured_burn(START.at(time), np.array(vector), shown))
        state = state + np.append([2.0 * bool(shown), 0, 0], 1e-3 * np.add(vector, [0.5 * bool(shown), 0, 0]))
        for step in 600.0 * np.arange(rows if number < len(vectors) - 1 else 1):
            seconds.append(time + step)
            states.append(state + np.append(step * state[3:], [0, 0, 0]))
        state = states[-1]
    breaks = tuple(range(rows, len(states), rows))
    return wrap(Samples(START.at(seconds), np.array(states), "earth", breaks=breaks, burns=tuple(burns)))


FLIGHT = straight(VECTORS, MEASURED)


def assert_burns(found, expected):
    assert len(found.burns) == len(expected)
    for burn, original in zip(found.burns, expected, strict=True):
        assert burn.vector_m_s.tolist() == original.vector_m_s.tolist()
        assert measured_of(burn) == measured_of(original)
        assert instant_of(burn).since(START.origin) == pytest.approx(instant_of(original).seconds, abs=3e-6)


@pytest.fixture
def through(tmp_path):
    def call(trajectory, suffix, edit=None, read=None, **options):
        path = tmp_path / f"a.{suffix}"
        halo.write_trajectory(trajectory, path, **options)
        if edit:
            path.write_text(edit(path.read_text()))
        return halo.read_trajectory(path, **(read or {}))

    return call


def rows_edited(edit):
    return lambda content: "\n".join([content.partition("\n")[0], *edit(content.splitlines()[1:]), ""])


@pytest.mark.parametrize("first", SUFFIXES)
@pytest.mark.parametrize("second", SUFFIXES)
def test_burns_survive_two_formats_another_centre_and_another_scale(through, first, second):
    once = through(FLIGHT, first)
    assert_burns(once, FLIGHT.burns)
    scale = {"oem": "tt", "csv": "tai"}.get(second)
    assert_burns(through(once.with_center("moon"), second, time_scale=scale), FLIGHT.burns)


@pytest.mark.parametrize("suffix", ["csv", "e"])
def test_positions_alone_keep_their_burns(through, suffix):
    samples = samples_of(FLIGHT)
    assert_burns(through(wrap(replace(samples, states=samples.states[:, :3])), suffix), FLIGHT.burns)


@pytest.mark.parametrize("suffix", ["oem", "csv", "e"])
def test_burns_between_rows_are_kept_and_never_interpolated_across(through, suffix):
    ends = wrap(replace(samples_of(FLIGHT).rows([0, 1, -1]), breaks=()))
    with pytest.warns(halo.HaloWarning, match="may err by"):
        found = through(ends, suffix)
    assert_burns(found, FLIGHT.burns)
    assert (len(found), samples_of(found).breaks) == (3, (2,))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["oem", "csv"])
def test_thousands_of_burns_with_the_longest_numbers(through, tmp_path, suffix):
    long = 1.2345678901234567e-100
    many = straight([[-long] * 3] * 2100, [Measured(long, long, duration_s=long)] * 2100, rows=2)
    assert_burns(through(many, suffix), many.burns)
    assert suffix != "oem" or max(map(len, (tmp_path / "a.oem").read_text().splitlines())) <= 254


def test_another_reader_opens_the_oem(tmp_path):
    halo.write_trajectory(FLIGHT.between(None, FLIGHT.epochs[-3]), tmp_path / "a.oem")
    assert len(oem.OrbitEphemerisMessage.open(tmp_path / "a.oem").states) == len(FLIGHT) - 2


def test_an_earth_moon_table_without_burns_has_the_released_columns(through, relay, tmp_path):
    through(halo.to_j2000(relay, "2026-01-01", 0.1), "csv")
    states = "epoch_utc,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"
    assert (tmp_path / "a.csv").read_text().startswith(f"{states},center,frame,name,segment,halo_format,model\n")


@pytest.mark.parametrize("suffix", ["oem", "csv"])
def test_a_burns_start_follows_from_its_duration_and_is_not_stored(through, tmp_path, suffix):
    burn = through(FLIGHT, suffix).burns[2]
    assert (burn.epoch - burn.start).sec == pytest.approx(120, abs=1e-5)
    assert "lead" not in (tmp_path / f"a.{suffix}").read_text()


TABLE_EDITS = {
    "reversed": rows_edited(lambda rows: rows[::-1]),
    "latest first": rows_edited(lambda rows: sorted(rows, key=lambda row: row[:26], reverse=True)),
    "shuffled": rows_edited(lambda rows: random.Random(1).sample(rows, len(rows))),
    "twice": lambda content: content + content,
    "decimal commas": lambda content: content.replace(",", ";").replace(".", ","),
    "NaN for empty": lambda content: re.sub(r",(?=[,\n])", ",NaN", content),
}


@pytest.mark.parametrize("edit", TABLE_EDITS)
def test_a_table_that_was_saved_again(through, edit):
    found = through(FLIGHT, "csv", TABLE_EDITS[edit])
    assert_burns(found, FLIGHT.burns)
    assert truth.states_of(found).tolist() == truth.states_of(FLIGHT).tolist()


def test_a_table_in_the_ecliptic_has_its_burns_there(through, spice):
    found = through(FLIGHT, "csv", lambda content: content.replace("J2000", ""), {"frame": "ecliptic"})
    expected = np.array(VECTORS) @ spice.pxform("ECLIPJ2000", "J2000", 0).T
    assert np.array([burn.vector_m_s for burn in found.burns]) == pytest.approx(expected, abs=1e-12)


def test_a_cut_file_keeps_the_burns_of_what_is_left(through):
    assert_burns(through(FLIGHT, "csv", rows_edited(lambda rows: rows[6:12])), FLIGHT.burns[1:2])
    second_alone = lambda content: "META_START".join(content.split("META_START")[0:3:2])  # noqa: E731
    assert_burns(through(FLIGHT, "oem", second_alone), FLIGHT.burns[1:2])


@pytest.mark.parametrize("suffix", ["oem", "csv"])
def test_files_joined_end_to_end(through, tmp_path, suffix):
    halo.write_trajectory(wrap(samples_of(FLIGHT).rows(slice(8, None))), tmp_path / f"b.{suffix}")
    first = straight(VECTORS, [None, MEASURED[2], *MEASURED[2:]])  # so that both have the same columns
    rest = (tmp_path / f"b.{suffix}").read_text()
    found = through(wrap(samples_of(first).rows(slice(9))), suffix, lambda content: content + rest)
    assert_burns(found, [*first.burns[:2], *FLIGHT.burns[2:]])
    assert np.delete(truth.states_of(found), 8, axis=0) == pytest.approx(truth.states_of(FLIGHT), rel=1e-14)


def test_a_burn_that_only_the_states_show_joins_those_recorded(through):
    found = through(FLIGHT, "oem", lambda content: re.sub(r".*UTC, 4\.0.*\n", "", content))
    assert len(found.burns) == 4
    assert found.burns[3].vector_m_s == pytest.approx(VECTORS[3], abs=1e-9)


@pytest.mark.parametrize("suffix", ["oem", "csv", "e"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-30.0,", "-31.0,", "do not agree with the burn that is recorded at 2016-12-31T23:50:00"),
        ("-30.0,", "thirty,", r"line \d+: the record of a burn is damaged"),
        ("0.25,", "-0.25,", "damaged"),
    ],
)
def test_a_spoilt_record_is_left_out_with_a_warning(through, suffix, old, new, message):
    with pytest.warns(halo.HaloWarning, match=message):
        found = through(FLIGHT, suffix, lambda content: content.replace(old, new))
    assert_burns(found, [FLIGHT.burns[0], *FLIGHT.burns[2:]])


def test_a_burn_of_a_stretch_that_a_later_file_replaces_is_left_out(through, tmp_path):
    coasting = straight([VECTORS[0], [0, 0, 0]], [None, None], rows=9)
    halo.write_trajectory(wrap(samples_of(coasting).rows(slice(5, 8))), tmp_path / "b.oem")
    with pytest.warns(halo.HaloWarning, match="do not agree"):
        found = through(FLIGHT, "oem", lambda content: content + (tmp_path / "b.oem").read_text())
    assert_burns(found, [FLIGHT.burns[0], *FLIGHT.burns[2:]])


@pytest.mark.slow
def test_the_fitted_burn_of_artemis_2(through):
    fitted = halo.fit_burns(halo.read_trajectory(truth.reference("excerpts/fitted_burn_lost_in_file.csv"))).trajectory
    assert 380 < max(burn.delta_v_m_s for burn in fitted.burns) < 390
    for suffix in SUFFIXES:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A program that interpolates")  # the flight's own samples are sparse
            found = through(fitted, suffix)
        assert [burn.vector_m_s.tolist() for burn in found.burns] == [b.vector_m_s.tolist() for b in fitted.burns]
