import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext

import numpy as np
import pytest

import halo
from halo.catalog import build as catalog_build

KINDS = {"families": ["lyapunov", "dro"], "members": 30}
BUILD = [sys.executable, "-m", "halo", "catalog", "build", "--family", "lyapunov", "--family", "dro", "--members", "30"]


def dump(path):
    """The labels and numbers of every row, and a state from every series.

    They are compared to rounding only, since freshly compiled kernels fuse other multiplications than cached ones.
    """
    with closing(sqlite3.connect(path)) as connection:
        tables = ("meta", "systems", "families", "orbits", "bifurcations")
        rows = [row for table in tables for row in connection.execute(f"SELECT * FROM {table} ORDER BY 1")]
    rows += [orbit(0.3 * orbit.period).tolist() for orbit in halo.query_catalog(path)]
    return [cell for row in rows for cell in row]


def to_rounding(cells):
    return [pytest.approx(cell, rel=1e-5, abs=1e-7) if isinstance(cell, float) else cell for cell in cells]


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    path = tmp_path_factory.mktemp("catalog") / "a.sqlite"
    # This may compile the kernels. The catalog proper then uses cached ones, as every later build does; otherwise the
    # last bits, by moving a family's end a little, would shift its members along it.
    halo.build_catalog(path.with_name("first.sqlite"), **KINDS)
    assert [report.status for report in halo.build_catalog(path, **KINDS)] == ["built"] * 4
    return path


@pytest.fixture
def threads():
    with ThreadPoolExecutor(1) as executor:
        yield executor


def test_orbits_come_back_whole_and_unsolved(catalog, grown, monkeypatch):
    family = grown("lyapunov", point="L2", members=30)
    expected = [(item.kind, item.leads_to, pytest.approx(item.orbit.period)) for item in family.bifurcations]
    monkeypatch.setattr("halo.numerics.linear.Factors.__init__", None)
    monkeypatch.setattr("halo.crtbp.rhb.iterative.correct", None)
    found = halo.query_catalog(catalog, family="Lyapunov", point=2)
    for stored, orbit in zip(found, family, strict=True):
        assert stored([0.0, 0.7]) == pytest.approx(orbit([0.0, 0.7]), abs=1e-9)
        assert stored.stability_index == pytest.approx(orbit.stability_index)
    assert [(item.kind, item.leads_to, item.orbit.period) for item in found.bifurcations] == expected


def test_a_stored_bifurcation_can_be_switched_at(catalog):
    found = halo.query_catalog(catalog, family="lyapunov", point="L1").bifurcations[0]
    assert halo.switch_branch(found, members=3).family == "halo"


def test_a_damaged_series_is_not_returned(catalog, tmp_path):
    path = shutil.copy(catalog, tmp_path / "b.sqlite")
    with closing(sqlite3.connect(path)) as connection, connection:
        key, blob = connection.execute("SELECT id, coefficients FROM series ORDER BY id").fetchone()
        connection.execute("UPDATE series SET coefficients = ? WHERE id = ?", (blob[8:16] + blob[8:], key))
    with pytest.raises(halo.InputError, match="damaged"):
        halo.query_catalog(path)[0]


def test_a_lost_column_is_damage_and_a_lock_is_not(catalog, tmp_path, monkeypatch):
    path = shutil.copy(catalog, tmp_path / "b.sqlite")
    monkeypatch.setattr("halo.catalog.storage._LOCK_TIMEOUT_S", 0)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        with pytest.raises(halo.HaloError, match="What it held is safe"):
            halo.query_catalog(path)
        connection.execute("ALTER TABLE orbits RENAME COLUMN period TO locked")
        connection.commit()
    with pytest.raises(halo.InputError, match="damaged"):
        halo.query_catalog(path)


def test_filters(catalog):
    table = halo.query_catalog(catalog).table()
    wanted = (table["period_days"] >= 10) & (table["period_days"] <= 25) & (table["jacobi"] <= 3.1) & ~table["impacts"]
    found = halo.query_catalog(catalog, system="earth-moon", period_days=(10, 25), jacobi=(None, 3.1), impacts=False)
    assert 0 < len(found) < len(table) == 120
    assert [orbit.period for orbit in found] == pytest.approx(list(table["period"][wanted]))
    assert len(halo.query_catalog(catalog, system="sun-earth")) == 0
    for bad, message in (({"perod": (1, 2)}, "Did you mean 'period'"), ({"jacobi": 3}, "takes a range")):
        with pytest.raises(halo.InputError, match=message):
            halo.query_catalog(catalog, **bad)


@pytest.mark.parametrize(("families_done", "how"), [(1, signal.SIGKILL), (3, signal.SIGKILL), (2, signal.SIGINT)])
def test_a_killed_build_resumes_to_the_same_catalog(catalog, tmp_path, families_done, how):
    path = tmp_path / "b.sqlite"
    with subprocess.Popen([*BUILD, path], stderr=subprocess.PIPE, text=True, start_new_session=True) as build:
        for line in build.stderr:
            if line.startswith(f"{families_done} of 4"):
                os.killpg(build.pid, how)
                break
        assert "Traceback" not in build.stderr.read()
    assert len(halo.query_catalog(path)) >= 30 * families_done
    halo.build_catalog(path, **KINDS)
    assert dump(path) == to_rounding(dump(catalog))


def test_ctrl_c_with_many_families_waiting(tmp_path):
    words = [*BUILD[:5], tmp_path / "b.sqlite", "--family", "dro", "--mu-sweep", "1e-3", "0.5", "300"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as build:
        next(line for line in build.stderr if line.startswith("1 of 300"))
        os.killpg(build.pid, signal.SIGINT)
        assert "Traceback" not in build.stderr.read()
    assert build.returncode == 130


def test_a_kill_inside_a_transaction_leaves_no_trace(catalog, tmp_path):
    path = shutil.copy(catalog, tmp_path / "b.sqlite")
    script = "c = sqlite3.connect(sys.argv[1]); c.execute('PRAGMA cache_size = 1'); c.execute('DELETE FROM series')"
    subprocess.run([sys.executable, "-c", f"import os, sqlite3, sys; {script}; os._exit(1)", path], check=False)
    assert (tmp_path / "b.sqlite-journal").exists()
    assert halo.query_catalog(path)[-1].period == halo.query_catalog(catalog)[-1].period


def test_one_failure_costs_no_other_and_is_tried_again(tmp_path, threads, monkeypatch, command):
    def failing(family, **options):
        if options["point"] == "L2":
            raise halo.ConvergenceError("It went wrong.")
        return halo.continue_family(family, **options)

    with monkeypatch.context() as patch:
        patch.setattr(catalog_build, "continue_family", failing)
        patch.setattr("halo.workers.processes", lambda count: nullcontext(threads))
        result = command(" ".join(BUILD[3:]), "b.sqlite")
    assert result.status == 1
    assert "error: L2 lyapunov family, earth-moon: It went wrong." in result.err
    assert len(halo.query_catalog("b.sqlite")) == 90
    lines = []
    halo.build_catalog("b.sqlite", **KINDS, executor=threads, progress=lines.append)
    assert len(lines) == 1
    halo.build_catalog("unbroken.sqlite", **KINDS, executor=threads)  # with this process's kernels too
    assert dump("b.sqlite") == to_rounding(dump("unbroken.sqlite"))


def test_a_family_that_does_not_exist_is_no_failure(tmp_path, threads):
    reports = halo.build_catalog(tmp_path / "a.sqlite", halo.System(0.1), families="short", executor=threads)
    assert [(report.status, "Routh" in report.note) for report in reports] == [("absent", True)] * 2


def test_a_sweep_on_a_dask_cluster(command):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        words = "catalog build a.sqlite --mu-sweep 1e-3 0.1 3 --family dro --members 5 --scheduler"
        assert command(words, cluster.scheduler_address).status == 0
        assert len(cluster.scheduler.transition_log) > 0
    assert np.unique(halo.query_catalog("a.sqlite").table()["mu"]) == pytest.approx([1e-3, 1e-2, 0.1])
    assert len(halo.query_catalog("a.sqlite", mu=(0.005, 0.05))) == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [("user_version = 2", "upgrade halo"), ("application_id = 0", "not a halo catalog"), (None, "not a halo catalog")],
)
def test_other_files_are_refused_untouched(catalog, tmp_path, change, message):
    path = shutil.copy(catalog, tmp_path / "b.sqlite")
    if change:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(f"PRAGMA {change}")
    else:
        path.write_text("my thesis")
    before = path.read_bytes()
    for use in (halo.query_catalog, halo.build_catalog):
        with pytest.raises(halo.InputError, match=message):
            use(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_dask_client_is_an_executor(tmp_path):
    from distributed import Client

    with Client(processes=False, n_workers=1, host="127.0.0.1", protocol="tcp", dashboard_address=None) as client:
        reports = halo.build_catalog(tmp_path / "a.sqlite", families="dro", members=5, executor=client)
        assert len(client.cluster.scheduler.transition_log) > 0
    assert [report.status for report in reports] == ["built"]
    assert len(halo.query_catalog(tmp_path / "a.sqlite")) == 5


def test_the_bar_is_closed_after_an_error(command, monkeypatch):
    closed = []
    monkeypatch.setattr("halo.progress.Bar.close", lambda _: closed.append(True))
    assert command("catalog build a.sqlite --members 0").status == 2
    assert len(closed) == 1
