"""Station-keeping against its own invariants, `propagate`, and published costs."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import halo
import truth

EPOCH = "2027-01-01"
NO_ERRORS = dict.fromkeys(("navigation_km", "navigation_m_s", "insertion_km", "insertion_m_s"), 0)
# Those of Zhang et al. (2022), whose navigation and insertion errors are three standard deviations.
ZHANG = {"interval_days": 2, "navigation_km": 1 / 3, "navigation_m_s": 0.01 / 3, "min_burn_m_s": 0.01}
ZHANG |= {"insertion_km": 10 / 3, "insertion_m_s": 0.01 / 3}


def reference_of(orbit, days, **options):
    return halo.to_ephemeris_model(orbit, EPOCH, duration_days=days, step_s=43_200, **options)


@pytest.fixture(scope="module")
def halo_reference(relay):
    return reference_of(relay, 120, solar_pressure_m2_kg=0.02)


@pytest.fixture(scope="module")
def nrho_reference(nrho):
    return reference_of(nrho, 100)


@pytest.mark.parametrize("strategy", ["lqr", "crossing"])
def test_the_cost_is_in_proportion_to_the_errors(nrho_reference, strategy):
    def cost(scale):
        errors = {name: scale * (1 if name.endswith("km") else 0.01) for name in NO_ERRORS}
        return halo.station_keeping(nrho_reference, strategy=strategy, trials=3, **errors).annual_m_s

    assert cost(0).max() < 1e-4
    assert cost(2) == pytest.approx(2 * cost(1), rel=2e-3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strategy": "crossing", "interval_days": 4},
        {"execution_percent": 10},
        {**NO_ERRORS, "true_solar_pressure_m2_kg": 0.03},
        {"solar_pressure_percent": 30, "true_forces": "full"},
    ],
)
def test_the_linear_estimate(halo_reference, options):
    result = halo.station_keeping(halo_reference, trials=40, **options)
    assert result.linear_m_s == pytest.approx(result.mean_m_s, rel=0.1)
    assert halo.station_keeping(halo_reference, method="linear", **options).mean_m_s == result.linear_m_s


def test_without_control_a_halo_is_lost_at_the_rate_of_its_multiplier(halo_reference, relay):
    errors = NO_ERRORS | {"insertion_km": 1e-6}
    result = halo.station_keeping(halo_reference, strategy="none", interval_days=relay.period_days, trials=5, **errors)
    assert (result.lost, np.isnan(result.mean_m_s), result.percentile_m_s(50)[0]) == (5, True, np.inf)
    growth = np.sqrt(result.offsets_km[:, 3] / result.offsets_km[:, 1])  # two revolutions span the Moon's own orbit
    assert growth == pytest.approx(abs(relay.multipliers[0]), rel=0.15)
    assert result.trajectory(0).elapsed_days[-1] == pytest.approx(result.table()["held_days"][0])


def test_lost_trials_are_not_averaged_away(halo_reference):
    with pytest.warns(halo.HaloWarning, match="trials were lost"):
        result = halo.station_keeping(halo_reference, trials=12, max_offset_km=24)
    assert 0 < result.lost < 12
    assert np.isnan(result.mean_m_s)
    assert "none, since trials are lost" in str(result)


def test_a_trials_burns_reproduce_it(nrho_reference):
    result = halo.station_keeping(nrho_reference, trials=2, min_burn_m_s=0.003)
    trial = result.trajectory(1)
    part = trial.between("2027-01-01T12:00", "2027-01-20")
    assert len(part.burns) > 4
    again = halo.propagate(truth.states_of(part)[0], part.epochs[0], part.elapsed_days[-1], burns=part.burns)
    assert again.positions_km[-1] == pytest.approx(part.positions_km[-1], abs=1e-3)
    assert sum(burn.delta_v_m_s for burn in trial.burns) * 3.6525 == pytest.approx(result.annual_m_s[1])
    moon = trial.at([burn.epoch for burn in trial.burns]).with_center("moon")
    assert np.linalg.norm(moon.positions_km, axis=1).min() > 25_000


def test_trials_depend_on_the_seed_alone(halo_reference):
    with ThreadPoolExecutor(1) as pool:
        alone = halo.station_keeping(halo_reference, trials=30, executor=pool)
    assert (halo.station_keeping(halo_reference, trials=40).annual_m_s[:30] == alone.annual_m_s).all()
    assert halo.station_keeping(halo_reference, trials=1, seed=1).annual_m_s[0] not in alone.annual_m_s
    assert pickle.loads(pickle.dumps(alone)) == alone


def test_a_dask_client_flies_the_same_trials(halo_reference):
    from distributed import Client

    with Client(processes=False, n_workers=1, host="127.0.0.1", protocol="tcp", dashboard_address=None) as client:
        result = halo.station_keeping(halo_reference, trials=3, executor=client)
        assert len(client.cluster.scheduler.transition_log) > 0
    assert result == halo.station_keeping(halo_reference, trials=3)
    with pytest.raises(halo.HaloError, match="Check that it is running"):
        halo.station_keeping(halo_reference, trials=3, executor=client)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "target", "published", "recorded"),
    [
        ("halo", {"point": "L2", "branch": "south", "resonance": "9:2"}, 1.63, 0.720),
        ("halo", {"point": "L2", "period_days": 14.58}, 1.25, 1.458),
        ("dro", {"period_days": 13.66}, 0.82, 0.112),
    ],
)
def test_published_costs(family, target, published, recorded):
    """Their regulator has other weights, so it bounds ours only from above. The validation page records ours."""
    result = halo.station_keeping(reference_of(halo.find_orbit(family, **target), 365.25), trials=200, **ZHANG)
    assert result.lost == 0
    assert result.mean_m_s < 1.3 * published
    assert result.mean_m_s == pytest.approx(recorded, rel=0.1)


@pytest.mark.slow
def test_crossing_control_keeps_the_nrho_in_phase(nrho):
    reference = reference_of(nrho, 5 * 365.25)
    result = halo.station_keeping(reference, strategy="crossing", trials=4)
    held, planned = (halo.apsides(flown) for flown in (result.trajectory(3), reference))
    perilunes = [table["epoch"][table["kind"] == "periapsis"] for table in (held, planned)]
    assert result.lost == 0
    assert np.abs((perilunes[0] - perilunes[1]).sec).max() < 900


def test_crossing_control_at_sun_earth_l2():
    where = {"point": "L2", "system": "sun-earth"}
    for orbit in (halo.find_orbit("halo", **where, az_km=4e5), halo.find_lissajous(**where, ay_km=35e4, az_km=18e4)):
        result = halo.station_keeping(reference_of(orbit, 1500), strategy="crossing", interval_days=21, trials=5)
        assert result.mean_m_s < 0.6


@pytest.mark.parametrize(
    ("system", "size", "center"),
    [
        ("sun-earth", 4e5, "earth"),
        ("sun-venus", 2e5, "sun"),
        ("sun-mars-mean", 2e5, "sun"),
        ("sun-jupiter", 1e7, "sun"),
    ],
)
def test_bare_states_are_controlled_in_the_system_where_they_fly(system, size, center):
    orbit = halo.find_orbit("halo", point="L2", system=system, az_km=size)
    known = halo.to_ephemeris_model(orbit, EPOCH, 2.2, step_s=orbit.period_days * 864, center=center)
    bare = halo.Trajectory(known.epochs, known.positions_km, known.velocities_km_s, center=center)
    ours, theirs = (halo.station_keeping(flown, strategy="crossing", method="linear") for flown in (bare, known))
    assert len(ours.epochs) == len(theirs.epochs) <= 7  # twice a revolution, and the ends
    assert ours.mean_m_s == pytest.approx(theirs.mean_m_s, rel=1e-3)


def test_crossing_control_is_refused_far_from_any_system():
    cruise = halo.propagate([2e8, 0, 0, 0, 25, 0], EPOCH, 20, center="sun", step_s=86_400)
    with pytest.raises(halo.InputError, match="names no system"):
        halo.station_keeping(cruise, strategy="crossing")


@pytest.fixture(scope="module")
def short_reference(relay):
    return reference_of(relay, 4)


def test_a_burn_errs_by_the_given_share_on_each_axis(short_reference):
    def first_burns(percent):
        result = halo.station_keeping(short_reference, trials=50, execution_percent=percent)
        return np.array([result.trajectory(trial).burns[0].vector_m_s for trial in range(50)])

    commanded = first_burns(0)
    shares = (first_burns(10) - commanded) / np.linalg.norm(commanded, axis=1, keepdims=True)
    assert shares.std() == pytest.approx(0.1, rel=0.2)  # over three standard errors of 150 draws


def test_the_linear_estimate_counts_the_execution_error(short_reference):
    """An error as large as the burn, on each of three axes, doubles its root mean square."""
    options = {"interval_days": 4, "method": "linear"}
    exact, erring = (halo.station_keeping(short_reference, execution_percent=p, **options).mean_m_s for p in (0, 100))
    assert 2 <= erring / exact < 2.31  # the mean of a normal vector's length is from 0.80 to 0.92 of that


def test_the_error_of_the_mean_is_the_scatter_of_independent_means(short_reference):
    studies = [halo.station_keeping(short_reference, trials=16, seed=seed) for seed in range(20)]
    scatter = np.std([study.mean_m_s for study in studies], ddof=1)
    assert 0.6 < scatter / np.mean([study.mean_error_m_s for study in studies]) < 1.4  # 2.5 standard errors
    assert studies[0].mean_error_m_s == pytest.approx(stats.sem(studies[0].annual_m_s))


def test_trials_fly_under_the_true_forces(short_reference):
    result = halo.station_keeping(short_reference, strategy="none", true_forces="full", trials=1, **NO_ERRORS)
    full = halo.propagate(truth.states_of(short_reference)[0], EPOCH, 4, step_s=1e9, forces="full")
    drift_km = np.linalg.norm(full.positions_km[-1] - short_reference.positions_km[-1])
    assert drift_km > 0.01
    assert result.offsets_km[0, -1] == pytest.approx(drift_km, rel=1e-3)


def test_the_table_sums_up_each_trials_own_trajectory(short_reference):
    result = halo.station_keeping(short_reference, interval_days=1, trials=2)
    trial, row = result.trajectory(1), result.table()[1]
    sizes = [burn.delta_v_m_s for burn in trial.burns]
    held, planned = (flown.at(result.epochs).positions_km for flown in (trial, short_reference))
    assert (row["burns"], row["max_burn_m_s"]) == pytest.approx((4, max(sizes)))
    assert row["max_offset_km"] == pytest.approx(np.linalg.norm(held - planned, axis=1).max(), abs=1e-4)


def test_burns_below_the_least_are_left_out(nrho_reference):
    def sizes(least):
        result = halo.station_keeping(nrho_reference, trials=1, execution_percent=0, min_burn_m_s=least)
        return np.array([burn.delta_v_m_s for burn in result.trajectory(0).burns])

    assert sizes(0).min() < 0.01
    assert 0.015 <= sizes(0.015).min() < 0.02


def test_a_trial_that_hits_the_moon_is_lost():
    """A circular orbit 10 km up, where an error of 3 m/s along the track lowers the far side by 12 km."""
    radius = 1737.4 + 10
    reference = halo.propagate([radius, 0, 0, 0, (4902.8 / radius) ** 0.5, 0], EPOCH, 0.1, center="moon")
    errors = NO_ERRORS | {"insertion_m_s": 3}
    result = halo.station_keeping(reference, strategy="none", interval_days=1, max_offset_km=1e6, trials=20, **errors)
    perilunes = []
    for trial in range(20):
        position, velocity = truth.states_of(result.trajectory(trial))[0].reshape(2, 3)
        momentum = np.cross(position, velocity)
        eccentricity = np.linalg.norm(np.cross(velocity, momentum) / 4902.8 - position / np.linalg.norm(position))
        perilunes.append(momentum @ momentum / 4902.8 / (1 + eccentricity))
    assert 0 < result.lost < 20
    assert list(result.table()["lost"]) == [perilune < 1737.4 for perilune in perilunes]


def test_refusals(relay, halo_reference, tmp_path):
    placed = halo.to_j2000(relay, EPOCH, 30)
    for reference in (placed, halo.Trajectory(placed.epochs, placed.positions_km, placed.velocities_km_s)):
        with pytest.raises(halo.InputError, match="to_ephemeris_model"):
            halo.station_keeping(reference)
    for options, cause in (
        ({"navigation_km": -1}, "navigation_km must not be negative"),
        ({"trials": 10**6}, "from 1 to 100,000"),
        ({"trials": 10**5}, "product may be at most"),
        ({"interval_days": 1e-4}, "limit is 20,000"),
    ):
        with pytest.raises(halo.InputError, match=cause):
            halo.station_keeping(halo_reference, **options)


def test_the_command_takes_a_file_and_finds_its_forces(command, nrho):
    reference = halo.to_ephemeris_model(nrho, EPOCH, 5, forces="full", solar_pressure_m2_kg=0.017)
    halo.write_trajectory(reference, "a.oem")
    record = json.loads(command("station-keeping a.oem --trials 3 --json --plot a.png").out)
    assert record["annual_m_s"] == pytest.approx(halo.station_keeping(reference, trials=3).annual_m_s, rel=1e-3)
