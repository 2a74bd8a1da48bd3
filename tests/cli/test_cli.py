import json
import subprocess
import sys

import numpy as np
import pytest

import halo
import truth

RELAY = "halo --point L2 --branch south --az-km 13000"
QUEQIAO = truth.ROOT / "data" / "queqiao.csv"


def test_orbit(command, relay):
    assert "14.791090 days" in command(f"orbit {RELAY}").out
    record = json.loads(command(f"orbit {RELAY} --json").out)
    assert record.pop("system") == "earth-moon"
    assert record.pop("mu") == truth.MU
    assert np.array(record.pop("multipliers")) @ [1, 1j] == pytest.approx(relay.multipliers)
    for name, value in record.items():
        assert np.array(value) == pytest.approx(np.array(getattr(relay, name))), name


def test_other_members_are_mentioned(command):
    result = command("orbit halo --point 2 --jacobi 3.05 --json")
    assert json.loads(result.out)["period"] > 3
    assert "another member meets this target, with period 1.4" in result.err


def test_family_then_correct(command, halos, tmp_path):
    result = command("family halo --point L2 --branch south --members 6 -o a.csv --bifurcations")
    assert result.status == 0
    assert "birth of the butterfly family" in result.out
    again = json.loads(command("correct a.csv --json").out)
    assert [row["period"] for row in again] == pytest.approx([row.period for row in halo.read_orbits("a.csv")])
    assert json.loads(command("family dro --mu 0.2 --members 3 --json").out)["members"][2]["az"] == 0


def test_correct_a_state(command):
    result = command("correct --state 1.021325,0,-0.181619,0,-0.101736,0 --period 1.5 --hold period --json")
    assert json.loads(result.out)["period"] == pytest.approx(1.5, abs=1e-13)


def test_a_bad_row_costs_no_other(command, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z,vx,vy,vz,period\n.5,0,0,3,.1,0,.5\n1.021325,0,-.181619,0,-.101736,0,1.5\n")
    result = command("correct a.csv -o b.csv")
    assert (result.status, len(halo.read_orbits("b.csv"))) == (1, 1)
    assert "row 1: No periodic orbit" in result.err


@pytest.mark.parametrize("model", ["crtbp", "ephemeris"])
def test_export_then_compare(command, model):
    result = command(f"export {RELAY} --epoch 2031-01-01 --days 20 --model {model} -o a.oem --json")
    assert (result.status, json.loads(result.out)["samples"], "warning" in result.err) == (0, 2881, False)
    result = command(f"compare a.oem {RELAY} --model {model} --start 2031-01-03 --stop 2031-01-13 --json")
    record = json.loads(result.out)
    assert record["rms_km"] < 0.01
    assert len(record["table"]) == 1441


@pytest.mark.parametrize(("option", "revolutions"), [("", 1), ("--revolutions 2.5", 2.5)])
def test_an_export_lasts_whole_revolutions(command, relay, option, revolutions):
    assert command(f"export {RELAY} --epoch 2031-01-01 -o a.oem {option}").status == 0
    assert halo.from_j2000(halo.read_trajectory("a.oem")).times[-1] == pytest.approx(
        revolutions * relay.period, rel=1e-9
    )


def test_compare(command, tmp_path):
    assert "rms 1,773.6 km" in command("compare", QUEQIAO, *RELAY.split()).out
    assert json.loads(command("compare", QUEQIAO, *RELAY.split()[:-2], "--fit-member", "--json").out)["rms_km"] < 1773
    (tmp_path / "a.csv").write_text(QUEQIAO.read_text().replace("+08:00", "").replace("Beijing time", "such"))
    assert "--utc-offset-hours 8" in command(f"compare a.csv {RELAY}").err
    assert "rms 1,773.6 km" in command(f"compare a.csv {RELAY} --utc-offset-hours 8").out


def test_query(command):
    catalog = truth.ROOT / "tests" / "fixtures" / "v1" / "catalog.sqlite"
    assert "2 orbits of 1 family" in command("catalog query --family dro -o a.json", catalog).out
    assert len(halo.read_orbits("a.json")) == 2
    rows = json.loads(command("catalog query --period-days :1 --json", catalog).out)
    assert [row["family"] for row in rows] == ["dro"]
    assert "butterfly" in command("catalog query --bifurcations --point L2", catalog).out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("orbit halo --point L4 --period 3", "no halo family with point L4"),
        ("orbit halo --point L2 --az-km nan", "finite"),
        ("orbit halo --point L2 --az-km lots", "not a valid float"),
        ("orbit halo --point L2 --mu 0.1 --az-km 5", "units"),
        ("orbit dro --period 1 --jacobi 3", "exactly one target"),
        ("family dro -o nowhere/a.csv", "no folder"),
        ("family dro --plot a.gif", "does not tell its format"),
        ("correct --state 1,2,x --period 1", "six numbers"),
        ("correct none.csv", "Cannot read"),
        (f"export {RELAY} --epoch tomorrow -o a.oem", "not a date"),
        ("catalog query none.sqlite", "halo catalog build"),
    ],
)
def test_bad_input_exits_2_with_a_short_message(command, tmp_path, words, message):
    result = command(words)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_help_and_import_load_nothing_heavy():
    script = "import sys, halo.cli; halo.cli.run(['orbit', '--help']); print({'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")
    assert halo.__version__ in subprocess.check_output([sys.executable, "-m", "halo", "--version"], text=True)


def test_ctrl_c_keeps_the_old_file(command, tmp_path, monkeypatch):
    def interrupted(blocks, file):
        file.write("half")
        raise KeyboardInterrupt

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr("halo.formats.orbits.writing.write_csv", interrupted)
    assert command("family dro -o a.csv").status == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_events_far_ahead_come_with_no_warning_of_leap_seconds(command):
    assert command("export dro --period-days 5 --epoch 2045-01-01 --days 10 --model ephemeris -o far.oem").status == 0
    result = command("events far.oem")
    assert "2045-01-0" in result.out
    assert "dubious" not in result.err


def test_compare_takes_the_system_in_which_the_data_flies(command):
    placed = halo.to_j2000(halo.find_orbit("halo", point="L2", system="sun-earth", az_km=4e5), "2027-01-01", step_s=4e5)
    halo.write_trajectory(halo.Trajectory(placed.epochs, placed.positions_km), "a.csv")
    result = command("compare a.csv halo --point L2 --az-km 400000 --json")
    assert "flies in the sun-earth system" in result.err
    assert json.loads(result.out)["rms_km"] < 1


def test_an_export_starts_at_its_phase_and_has_its_step_and_centre(command, relay):
    words = f"export {RELAY} --epoch 2031-01-01 --days 1 --phase 0.3 --step-s 21600 --center moon -o a.oem"
    assert command(words).status == 0
    written = halo.read_trajectory("a.oem")
    assert (len(written), written.center) == (5, "moon")
    assert halo.from_j2000(written).states[0] == pytest.approx(relay(0.3 * relay.period), abs=1e-8)


def test_events_lists_the_occultations_of_the_chosen_source(command):
    """A low lunar orbit in about the Moon's own plane passes behind it, as seen from the Earth, every two hours."""
    halo.write_trajectory(halo.propagate([1850, 0, 0, 0, 1.5, 0.63], "2027-02-01", 0.2, center="moon"), "a.oem")
    rows = json.loads(command("events a.oem --source earth --json").out)["eclipses"]
    assert {(row["body"], row["source"]) for row in rows} == {("moon", "earth")}
