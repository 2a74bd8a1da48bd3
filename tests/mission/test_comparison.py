import numpy as np
import pytest

import halo
import truth


@pytest.fixture
def unmarked(tmp_path):
    path = tmp_path / "queqiao.csv"
    path.write_text(
        (truth.ROOT / "data" / "queqiao.csv").read_text().replace("+08:00", "").replace("Beijing time", "such")
    )
    return path


@pytest.mark.parametrize(
    ("clock", "rms", "most", "percent"), [("lunar", 1774, 2686, 3.4), ("uniform", 3161, 4380, 8.3)]
)
def test_queqiao(relay, queqiao, clock, rms, most, percent):
    result = halo.compare(relay, queqiao, clock=clock)
    assert (result.rms_km, result.max_km, result.max_percent["moon"]) == pytest.approx((rms, most, percent), rel=0.02)
    assert len(result.table()) == 9
    assert result.hint is None
    placed = halo.to_j2000(relay, queqiao.epochs[0], 15, phase=result.phase, clock=clock).at(queqiao.epochs)
    assert np.linalg.norm(placed.positions_km - queqiao.positions_km, axis=1) == pytest.approx(result.errors_km)


def test_a_wrong_time_zone_is_named_and_not_applied(relay, unmarked):
    with pytest.warns(UserWarning, match="UTC\\+8.*--utc-offset-hours 8"):
        result = halo.compare(relay, halo.read_trajectory(unmarked), clock="uniform")
    assert result.rms_km == pytest.approx(32_581, rel=0.02)
    assert result.suggested_utc_offset_hours == 8
    assert halo.compare(relay, halo.read_trajectory(unmarked, 8)).rms_km == pytest.approx(1774, rel=0.02)


def test_the_member_and_phase_are_recovered(halos):
    orbit = halo.find_orbit("halo", point="L2", branch="south", period_days=11)
    result = halo.compare(halos, halo.to_j2000(orbit, "2027-05-05", 9, step_s=20_000, phase=0.3, center="moon"))
    assert (result.orbit.period_days, result.phase) == pytest.approx((11, 0.3), abs=1e-5)
    assert result.rms_km < 0.1


def test_artemis_files_agree_and_fit_a_dro(grown):
    oem, horizons = (halo.read_trajectory(truth.reference(f"files/artemis1{end}")) for end in (".oem", "_horizons.txt"))
    assert (oem.center, oem.time_scale, horizons.center, horizons.time_scale) == ("earth", "utc", "moon", "tdb")
    gaps = oem.at(horizons.epochs).with_center("moon").positions_km - horizons.positions_km
    assert np.linalg.norm(gaps, axis=1).max() < 0.02
    result = halo.compare(grown("dro"), horizons)
    assert 12 < result.orbit.period_days < 15
    assert result.max_percent["moon"] < 2


def test_queqiao_is_a_ballistic_trajectory(queqiao):
    result = halo.fit_ballistic(queqiao)
    assert result.rms_km < 16
    assert result.max_km == pytest.approx(28, abs=1)
    flight = result.trajectory
    states, days = truth.states_of(flight), flight.elapsed_days
    assert truth.ballistic(states[0], flight.epochs[0], 86_400 * days[3]) == pytest.approx(states[3], abs=1e-3)


def test_a_ballistic_trajectory_in_the_wrong_time_zone(unmarked):
    with pytest.warns(UserWarning, match="UTC\\+8"):
        assert halo.fit_ballistic(halo.read_trajectory(unmarked)).rms_km == pytest.approx(27_673, rel=0.02)


def test_too_few_epochs(queqiao):
    with pytest.raises(halo.InputError, match="three epochs"):
        halo.fit_ballistic(queqiao.between(stop="2018-07-25T12:00"))
