"""Impulsive burns in propagation, and in files."""

import numpy as np
import pytest
from astropy.time import Time

import halo
import truth

EPOCH = Time("2026-03-01", scale="tdb")
STATE = np.array([60_000.0, 20_000, -10_000, -0.5, 2.6, 0.9])
BURNS = [halo.Burn("2026-03-02T00:00 TDB", [30, -10, 5]), halo.Burn("2026-03-02T12:03:20 TDB", [0, 20, 0])]


@pytest.fixture(scope="module")
def flown():
    return halo.propagate(STATE, EPOCH, 2, burns=BURNS[::-1])


def test_burns_agree_with_scipy(flown):
    state = STATE
    for epoch, seconds, burn in ((EPOCH, 86_400, BURNS[0]), (BURNS[0].epoch, 43_400, BURNS[1])):
        state = truth.ballistic(state, epoch, seconds) + np.append([0, 0, 0], burn.vector_m_s / 1e3)
    assert truth.states_of(flown)[-1] == pytest.approx(truth.ballistic(state, BURNS[1].epoch, 43_000), abs=1e-5)
    assert flown.burns == BURNS
    assert flown.between("2026-03-02T06:00").burns == BURNS[1:]


def test_going_backwards_takes_the_burns_off(flown):
    back = halo.propagate(truth.states_of(flown)[-1], flown.epochs[-1], -2, burns=BURNS)
    assert truth.states_of(back) == pytest.approx(truth.states_of(flown), abs=1e-6)


@pytest.mark.parametrize("suffix", ["oem", "csv", "e", "bsp"])
@pytest.mark.parametrize("resampled", [False, True])
def test_a_file_has_a_segment_for_each_coast(flown, suffix, resampled, tmp_path):
    written = flown.with_center("moon").at(flown.epochs[1::7]) if resampled else flown
    halo.write_trajectory(written, tmp_path / f"a.{suffix}")
    burns = halo.read_trajectory(tmp_path / f"a.{suffix}").burns
    assert np.array([burn.vector_m_s for burn in burns]) == pytest.approx(
        np.array([[30, -10, 5], [0, 20, 0]]), abs=1e-6
    )


def test_burns_at_the_ends(tmp_path):
    burns = [halo.Burn(EPOCH, [10, 0, 0]), halo.Burn("2026-03-02 TDB", [0, 10, 0])]
    flown = halo.propagate(STATE, EPOCH, 1, burns=burns)
    assert flown.velocities_km_s[0] - STATE[3:] == pytest.approx([0.01, 0, 0])
    assert np.diff(flown.velocities_km_s[-2:], axis=0)[0] == pytest.approx([0, 0.01, 0])
    halo.write_trajectory(flown, tmp_path / "a.oem")
    assert len(halo.read_trajectory(tmp_path / "a.oem")) == len(flown)


def test_refusals():
    with pytest.raises(halo.InputError, match="outside the span"):
        halo.propagate(STATE, EPOCH, 0.5, burns=BURNS)
    with pytest.raises(halo.InputError, match="one epoch"):
        halo.propagate(STATE, EPOCH, 2, burns=BURNS * 2)


def test_an_impact_keeps_the_burns_before_it():
    burns = [halo.Burn("2026-03-01T00:10 TDB", [0, -900, 0]), halo.Burn("2026-03-02 TDB", [1, 0, 0])]
    with pytest.raises(halo.ImpactError) as caught:
        halo.propagate([5000, 0, 0, 0, 1, 0], EPOCH, 2, center="moon", burns=burns)
    assert caught.value.trajectory.burns == burns[:1]


def test_going_backwards_from_a_burn_takes_it_off_first():
    back = halo.propagate(STATE, EPOCH, -1, burns=halo.Burn(EPOCH, [10, 0, 0]))
    expected = truth.ballistic(STATE - [0, 0, 0, 0.01, 0, 0], EPOCH, -86_400)
    assert truth.states_of(back)[0] == pytest.approx(expected, abs=1e-5)
