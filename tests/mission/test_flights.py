"""Fits of the ephemeris model to real flights, and to made-up ones whose burns are known."""

import json

import numpy as np
import pytest
from astropy.time import Time

import halo
import truth

EPOCH = "2026-03-01"
ARTEMIS_BURNS = {  # each burn's start in 2022, and its m/s
    "11-16T14:32": 35.0,
    "11-21T12:44": 179.5,
    "11-25T21:52": 110.6,
    "11-30T21:54": 13.2,
    "12-01T21:54": 138.5,
    "12-05T16:43": 292.6,
}


@pytest.fixture(scope="module")
def artemis():
    return halo.read_trajectory(truth.reference("files/artemis1.oem"))


@pytest.fixture(scope="module")
def start(nrho):
    return truth.states_of(halo.to_ephemeris_model(nrho, EPOCH, 1, step_s=1e6))[0]


@pytest.mark.parametrize("velocities", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_artemis_burns(artemis, velocities):
    result = halo.fit_burns(artemis if velocities else halo.Trajectory(artemis.epochs, artemis.positions_km))
    large = [burn for burn in result.trajectory.burns if burn.delta_v_m_s > 10]
    assert [burn.delta_v_m_s for burn in large] == pytest.approx(list(ARTEMIS_BURNS.values()), rel=0.003)
    starts = Time([f"2022-{date}" for date in ARTEMIS_BURNS])
    assert np.abs((Time([burn.epoch for burn in large]) - starts).sec).max() < 130
    assert result.navigation_updates["jump_km"].max() == pytest.approx(260, abs=1)
    # Three smaller ones besides. SciPy, flown over the file's own steps, gives 1.828 m/s for the one just before entry.
    small = [burn.delta_v_m_s for burn in result.trajectory.burns if 1 < burn.delta_v_m_s < 10]
    assert small == pytest.approx([2.68, 1.54, 1.828], abs=0.01)
    assert result.rms_km < 0.1


def test_a_ballistic_fit_refuses_a_burn(artemis):
    with pytest.raises(halo.InputError, match=r"293 m/s at 2022-12-05T16:45.*fit_burns"):
        halo.fit_ballistic(artemis)


def test_a_day_of_artemis_and_a_revolution_of_gateway():
    day = halo.read_trajectory(truth.reference("files/artemis1_horizons.txt"))
    assert halo.fit_ballistic(day, forces="full", solar_pressure_m2_kg="fit").rms_km < 1e-4
    assert (
        halo.fit_ballistic(halo.read_trajectory(truth.reference("flights/gateway_first_revolution.csv"))).rms_km < 0.06
    )


@pytest.mark.parametrize(("noise_km", "tolerance_m_s"), [(0, 1e-4), (0.3, 0.03)])
@pytest.mark.parametrize("forces", ["point-masses", "full"])
def test_known_burns_from_positions(start, noise_km, tolerance_m_s, forces):
    burns = [halo.Burn("2026-03-02T07:13", [1.5, -1, 0.5]), halo.Burn("2026-03-06T00:00", [0, 20, 5])]
    flown = halo.propagate(start, EPOCH, 7.5, step_s=900, burns=burns, forces=forces)
    epochs = Time(EPOCH) + np.arange(720) / 96 * np.timedelta64(86_400, "s").item()
    positions = flown.at(epochs).positions_km + np.random.default_rng(0).normal(0, noise_km, (720, 3))
    found = halo.fit_burns(halo.Trajectory(epochs, positions), forces=forces if noise_km else None).trajectory.burns
    assert np.array([b.vector_m_s for b in found]) == pytest.approx(
        np.array([b.vector_m_s for b in burns]), abs=tolerance_m_s
    )
    assert abs((found[1].epoch - burns[1].epoch).sec) < 0.01 + 100 * noise_km


def test_a_jump_in_position_is_no_burn(start):
    first = halo.propagate(start, EPOCH, 1)
    second = halo.propagate(truth.states_of(first)[-1] + [30, 0, 0, 0, 0.002, 0], first.epochs[-1], 1)
    states = np.vstack([truth.states_of(first)[:-1], truth.states_of(second)])
    result = halo.fit_burns(halo.Trajectory([*first.epochs[:-1], *second.epochs], states[:, :3], states[:, 3:]))
    assert (result.trajectory.burns, round(result.navigation_updates["jump_km"][0])) == ([], 30)
    assert result.max_km < 1e-5


def test_solar_pressure_is_recovered(start):
    flown = halo.propagate(start, EPOCH, 7, step_s=7200, forces="full", solar_pressure_m2_kg=0.0257)
    assert halo.fit_ballistic(flown, forces="full", solar_pressure_m2_kg="fit").solar_pressure_m2_kg == pytest.approx(
        0.0257, abs=3e-5
    )


def test_two_trajectories(start):
    simple, full = (
        halo.propagate(start, EPOCH, days, forces=name) for days, name in ((2, "point-masses"), (3, "full"))
    )
    with pytest.warns(halo.HaloWarning, match="144 of the 433 epochs"):
        result = halo.compare(simple.with_center("moon"), full)
    assert result.errors_km == pytest.approx(
        np.linalg.norm(simple.positions_km - full.positions_km[:289], axis=1), abs=1e-8
    )
    with pytest.raises(halo.InputError, match="share no epoch"):
        halo.compare(simple, halo.propagate(start, "2027-01-01", 0.1))


def test_the_commands(start, command):
    halo.write_trajectory(halo.propagate(start, EPOCH, 2, burns=[halo.Burn("2026-03-02T01:05", [3, 4, 0])]), "a.oem")
    refused = command("compare a.oem --model ephemeris")
    assert (refused.status, "--fit-burns" in refused.err) == (2, True)
    (burn,) = json.loads(command("compare a.oem --fit-burns --json --plot a.png").out)["burns"]
    assert (burn["epoch"][:16], round(burn["delta_v_m_s"], 4)) in (("2026-03-02T01:05", 5), ("2026-03-02T01:04", 5))
    assert "rms 0.0000 km" in command("compare a.oem a.oem").out
    assert (
        "az 15,222 km"
        in command(
            "compare", truth.ROOT / "data/queqiao.csv", *["halo", "--point", "2", "--branch", "south", "--fit-member"]
        ).out
    )
