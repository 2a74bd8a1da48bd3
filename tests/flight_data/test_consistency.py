"""Velocities that contradict their positions are named, and no sound data are."""

import numpy as np
import pytest
from astropy.time import Time, TimeDelta
from scipy.spatial.transform import Rotation

import halo
import truth
from halo.flight_data.consistency import contradicted_velocities
from halo.trajectories.trajectory import samples_of

EPOCH = Time("2027-01-01", scale="tdb")
TO_ECLIPTIC = Rotation.from_euler("x", -23.439, degrees=True).as_matrix()
FAULTS = {
    "as if they were in m/s": lambda r, v: 1e3 * v,
    "all zero": lambda r, v: 0 * v,
    "0.001 times": lambda r, v: v / 1e3,
    "1.01 times": lambda r, v: 1.01 * v,
    "another frame": lambda r, v: v @ TO_ECLIPTIC.T,
    "same frame, centre": lambda r, v: v - np.cross([0, 0, 2.66e-6], r) + [0.1, 0, 0],
}


def after(seconds):
    return EPOCH + TimeDelta(seconds, format="sec")


@pytest.fixture(scope="module")
def high():
    return halo.propagate([200_000.0, 0, 0, 0, 1.2, 0.3], EPOCH, 3, burns=[halo.Burn(after(100_000), [90, 0, 40])])


@pytest.fixture(scope="module")
def low():
    return halo.propagate([1837.0, 0, 0, 0, 0.3, 1.62], EPOCH, 3, center="moon")


def data_of(flight, step_s, fault=lambda r, v: v, noise=(0, 0), decimals=(12, 12), most=400):
    rows = flight.at(after(np.arange(0, 259_000, step_s)[:most]))
    states = truth.states_of(rows) + np.random.default_rng(0).normal(size=(len(rows), 6)) * np.repeat(noise, 3)
    positions, velocities = states[:, :3].round(decimals[0]), states[:, 3:].round(decimals[1])
    return halo.Trajectory(rows.epochs, positions, fault(positions, velocities), center=flight.center)


def said(trajectory):
    return contradicted_velocities(samples_of(trajectory))


@pytest.mark.parametrize("words", FAULTS)
def test_each_fault_is_named(high, low, words):
    for flight, step_s in ((high, 3600), (low, 300)):
        assert words in said(data_of(flight, step_s, FAULTS[words], noise=(0.001, 0)))


@pytest.mark.parametrize("words", ["as if they were in m/s", "all zero"])
def test_the_worst_faults_show_in_sparse_rows(low, words):
    assert words in said(data_of(low, 14_400, FAULTS[words]))


def test_noise_in_dense_positions_hides_no_fault(high):
    assert "contradict" in said(data_of(high, 5, FAULTS["another frame"], noise=(1, 0)))


@pytest.mark.parametrize("step_s", [1, 900, 7100, 43_200])
def test_sound_data_pass(high, low, step_s):
    for flight in (high, low):
        for how in ({}, {"noise": (5, 0)}, {"noise": (0, 0.02)}, {"decimals": (0, 9)}, {"decimals": (6, 2)}):
            assert said(data_of(flight, step_s, **how)) is None


def test_designs_and_bodies_pass(relay):
    for step_s in (3600, 86_400, relay.period_days * 86_400):
        assert said(halo.to_j2000(relay, EPOCH, 150, step_s=step_s)) is None
    for days in (0.01, 1, 27.32):
        assert said(halo.body_trajectory("moon", after(np.arange(20) * days * 86_400))) is None


def test_a_ground_station_seen_daily_passes():
    seconds = np.arange(20) * 86_400.0
    positions = 6378 * np.column_stack([np.cos(7.292e-5 * seconds), np.sin(7.292e-5 * seconds), 0 * seconds])
    assert said(halo.Trajectory(after(seconds), positions, np.cross([0, 0, 7.292e-5], positions))) is None


@pytest.mark.filterwarnings("error::halo.HaloWarning")
@pytest.mark.parametrize("words", ["as if they were in m/s", "all zero", "another frame"])
def test_the_path_names_the_fault(high, words):
    with pytest.raises((halo.InputError, halo.HaloWarning), match=words) as caught:
        data_of(high, 3600, FAULTS[words], most=12).at(after(900))
    assert "sparse" not in str(caught.value) and "burn" not in str(caught.value)
