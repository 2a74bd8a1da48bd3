"""What a notebook's user expects: quantities, pandas dates, masks, tables and progress bars."""

import copy
import inspect
import pickle
import re

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.time import TimeDelta

import halo
import truth
from halo.progress import Bar, Step

EPOCH = "2026-01-01"
V1 = truth.ROOT / "tests" / "fixtures" / "v1"
WITH_UNIT = re.compile(r"_(km|s|days|hours|deg|kg)$")
RESULTS = ("Comparison", "StationKeeping")  # users do not construct these


def arguments_with_units():
    calls = {name: getattr(halo, name) for name in halo.__all__ if name not in RESULTS} | {"find": halo.Family.find}
    for name, call in calls.items():
        if inspect.isfunction(call) or (inspect.isclass(call) and not issubclass(call, Exception | list)):
            parameters = inspect.signature(call).parameters
            yield from (pytest.param(call, p, id=f"{name}-{p}") for p in parameters if WITH_UNIT.search(p))


@pytest.mark.parametrize(("call", "name"), list(arguments_with_units()))
def test_every_argument_with_a_unit_checks_a_quantity(call, name):
    with pytest.raises(halo.InputError, match=f"{name} is in .*, to which K cannot be converted"):
        call(**{name: 3 * u.K})


def test_quantities_give_what_plain_numbers_do(relay):
    assert halo.find_orbit("halo", point="L2", branch="south", az_km=1.3e7 * u.m).period == pytest.approx(relay.period)
    assert halo.to_j2000(relay, EPOCH, TimeDelta(48 * u.hour), step_s=1 * u.hour) == halo.to_j2000(
        relay, EPOCH, 2, step_s=3600
    )
    assert halo.Burn(EPOCH, [1, 2, 0] * u.km / u.s) == halo.Burn(EPOCH, [1000, 2000, 0])
    assert halo.ParkingOrbit("earth", 2e5 * u.m, np.pi / 2 * u.rad) == halo.ParkingOrbit("earth", 200, 90)
    assert halo.System(0.1, 1e6 * u.m, 1 * u.min, (2e3 * u.m, 1)) == halo.System(0.1, 1000, 60, (2, 1))
    plain = halo.propagate([1e5, 0, 0, 0, 2, 0], EPOCH, 1)
    assert halo.propagate(([1e8, 0, 0] * u.m, [0, 2000, 0] * u.m / u.s), EPOCH, 1 * u.day) == plain
    assert halo.Trajectory(plain.epochs, plain.table()["x"][:, None] * [1, 0, 0]).positions_km[0, 0] == 1e5


@pytest.mark.parametrize("hours", [(24 * u.hour, 480 * u.hour), [24, 480] * u.hour])
def test_a_range_takes_quantities(hours):
    expected = halo.query_catalog(V1 / "catalog.sqlite", period_days=(1, 20))
    assert len(expected) > 0
    assert halo.query_catalog(V1 / "catalog.sqlite", period_days=hours) == expected


def test_epochs_from_pandas_and_numpy():
    index = pd.date_range("2026-01-01 08:00", periods=3, freq="h", tz="Asia/Shanghai")
    naive = index.tz_convert(None)
    for epochs in (index, pd.Series(index), naive, naive.to_numpy(), list(index)):
        found = halo.Trajectory(epochs, np.full((3, 3), 1e5)).epochs
        assert list(found.isot) == [f"2026-01-01T0{hour}:00:00.000" for hour in range(3)]
    with pytest.raises(halo.InputError):
        halo.Trajectory(pd.DatetimeIndex([EPOCH, None]), np.full((2, 3), 1e5))


@pytest.mark.parametrize("kind", ["family", "selection", "listing"])
def test_masks_and_index_lists(kind, halos):
    orbits = {"family": halos, "selection": halo.query_catalog(V1 / "catalog.sqlite"), "listing": halos[:30]}[kind]
    periods = orbits.table()["period"]
    mask = periods > np.median(periods)
    assert list(orbits[mask].table()["period"]) == pytest.approx(list(periods[mask]))
    assert orbits[[2, -1]] == orbits[np.array([2, len(orbits) - 1])] == [orbits[2], orbits[-1]]
    assert orbits[[]] == []
    with pytest.raises(halo.InputError, match="mask has 2 entries"):
        orbits[[True, False]]
    with pytest.raises(IndexError):
        orbits[[len(orbits)]]


def test_every_list_has_a_table_and_shows_as_one(halos):
    tori = halo.read_tori(V1.parent / "tori_v1.json")
    lists = [halos, halos[:3], halos.find(jacobi=3.05), halos.bifurcations, tori, tori[[True]]]
    for results in (*lists, halo.read_orbits(V1 / "orbits.csv"), halo.query_catalog(V1 / "catalog.sqlite")):
        assert len(results.table()) == len(results) > 0
        assert "<table" in results._repr_html_()
        assert len(pickle.loads(pickle.dumps(results)).table()) == len(copy.copy(results).table()) == len(results)


def test_names_stay_text_in_a_notebook():
    shown = halo.find_orbit("dro", period=1, system=halo.System(0.01, name="<b>"))._repr_html_()
    assert "<table" in shown
    assert "<b>" not in shown


def test_progress_carries_its_counts():
    steps = []
    halo.continue_family("dro", members=20, progress=steps.append)
    assert (steps[-1].done, steps[-1].total) == (20, 20)
    assert len(halo.continue_family("dro", members=20, progress=True)) == 20


def test_the_bar_has_a_total_and_a_time_left(monkeypatch, capsys):
    monkeypatch.setattr("halo.progress._QUIET_S", 0)
    bar = Bar()
    bar(Step.of("simulated", 250, 1000, "trials"))
    bar.close()
    assert re.search(r"trials simulated: +25%.*250/1,000 \[.* left\]", capsys.readouterr().err)


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(truth.ROOT / "scripts" / "studies" / "halo_tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("<table" in data.get("text/html", "") for data in shown) == 4
    assert sum("image/png" in data for data in shown) == 1


def test_a_column_serves_as_numbers_unless_it_has_gaps_or_a_needless_unit(relay, halos):
    times = halos.table()["period"][:2]
    assert relay(times) == pytest.approx(relay(list(times)))
    for unfit in (np.ma.array(times, mask=[True, False]), list(times) * u.day):
        with pytest.raises(halo.InputError, match="plain real numbers"):
            relay(unfit)
