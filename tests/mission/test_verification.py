"""A solver that errs must not get its result past verification. Each test spoils one, and expects a refusal."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import halo
import truth
from halo.crtbp.propagation.dynamics import TOLERANCES, ThreeBody
from halo.engine import optimiser
from halo.engine.dynamics import Legs
from halo.engine.least_squares import Effort
from halo.engine.problem import Problem
from halo.mission.conditions.least_altitude import LeastAltitude
from halo.mission.conditions.parking_orbit import Parked
from halo.mission.conditions.periodic_orbit import OnManifold, OnOrbit
from halo.mission.fitting import ballistic, ephemeris_fit, torus_fit
from halo.mission.fitting.phase_fit import Fit, RotatingData
from halo.mission.verification import Flight, verify
from halo.orbits.orbit import series_of

MOON = ThreeBody(truth.MU, ("earth", "moon"))
LOW, HIGH = halo.ParkingOrbit("earth", 200, 30), halo.ParkingOrbit("earth", 2000)
EPOCH = "2027-01-01"
KICK = np.array([0, 0.1, 0])


def flight(state, burns=None, duration=0.01):
    return Flight(MOON, Legs.through(np.zeros(1), np.array([state]), duration), burns or {}, TOLERANCES.allowed, False)


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        ({"radius": 0.01 + 1e-9}, "altitude"),
        ({"inclination": np.pi}, "plane"),
        ({"kick": 1.001 * KICK}, "circular speed"),
        ({"kick": KICK + np.array([1e-6, 0, 0])}, "radial speed"),
    ],
)
def test_a_parking_orbit_is_checked(spoilt, cause):
    def check(radius=0.01, inclination=0.0, kick=KICK):
        leaving = flight([0.01, 0, 0, 0, (truth.MU / 0.01) ** 0.5 - 0.01 + KICK[1], 0], {0.0: kick})
        return verify(leaving, [partial(Parked(MOON, 1, radius, inclination, True).check, 0.0)])

    assert check() == (0, 0)
    with pytest.raises(halo.ConvergenceError, match=cause):
        check(**spoilt)


@pytest.mark.parametrize(("axis", "cause"), [(0, "end orbit by"), (4, "end orbit's velocity")])
def test_an_end_on_an_orbit_is_checked(relay, axis, cause):
    state = series_of(relay).at_times(np.array([0.25 * relay.period]))[0]
    checks = [partial(OnOrbit(series_of(relay), True).check, 0.25, 0.0)]
    checks.append(partial(OnManifold(state, np.ones(6), 1e-9).check, 0.0))
    verify(flight(state), checks)
    for check in checks:
        with pytest.raises(halo.ConvergenceError, match=cause):
            verify(flight(state + 1e-8 * np.eye(6)[axis]), [check])


def test_a_periapsis_between_the_ends_is_checked():
    passing = flight([0.02, -0.02, 0, 0, 2, 0], duration=0.02)
    times = np.linspace(0, 0.02, 2001)
    states = truth.integrate([1 - truth.MU + 0.02, -0.02, 0, 0, 2, 0], times)
    least = np.linalg.norm(states[:, :3] - [1 - truth.MU, 0, 0], axis=1).min()
    LeastAltitude(np.array([0, least - 1e-7])).check(passing.legs, passing)
    with pytest.raises(halo.ConvergenceError, match="lower over the Moon"):
        LeastAltitude(np.array([0, least + 1e-7])).check(passing.legs, passing)


def test_a_leg_into_a_bodys_centre_is_refused():
    with pytest.raises(halo.ConvergenceError, match="centre of a body"):
        verify(flight(np.zeros(6)))


@pytest.mark.parametrize("axis", [0, 3])
def test_every_solvers_result_is_propagated_afresh(relay, monkeypatch, axis):
    hop = halo.find_transfers(LOW, HIGH, max_days=0.06, steps=1)[-1]
    lyapunovs = [halo.find_orbit("lyapunov", point=point, jacobi=3.15) for point in (1, 2)]
    flown = halo.to_ephemeris_model(relay, EPOCH, 1, step_s=43_200)
    honest = Problem.legs

    def legs(problem, *arguments):
        found = honest(problem, *arguments)
        states = found.states.copy()
        states[len(states) // 2, axis] *= 1 + 1e-5
        return replace(found, states=states)

    monkeypatch.setattr(Problem, "legs", legs)
    for call in (
        partial(halo.to_ephemeris_model, relay, EPOCH, 0.5),
        partial(halo.to_ephemeris_model, hop, EPOCH),
        partial(halo.fit_ballistic, flown),
        partial(halo.fit_burns, flown),
    ):
        with pytest.raises(halo.ConvergenceError, match="its own next leg"):
            call()
    with pytest.raises(halo.ConvergenceError, match="No transfer"):
        halo.find_transfers(LOW, HIGH, max_days=0.06, steps=1)
    with pytest.raises(halo.ConvergenceError, match="No connection"):
        halo.find_connections(*lyapunovs, max_duration=8, count=1)


def test_a_parking_orbit_that_is_built_wrongly_is_not_returned(monkeypatch):
    hop = halo.find_transfers(LOW, HIGH, max_days=0.06, steps=1)[-1]
    honest = Parked.at
    monkeypatch.setattr(Parked, "at", lambda end, *rest: honest(replace(end, radius=1.0001 * end.radius), *rest))
    with pytest.raises(halo.ConvergenceError, match="parking orbit's altitude"):
        halo.to_ephemeris_model(hop, EPOCH)
    with pytest.raises(halo.ConvergenceError, match="No transfer"):
        halo.find_transfers(LOW, HIGH, max_days=0.06, steps=1)


def test_a_transfer_that_is_not_at_its_optimum_is_taken_further_or_told(monkeypatch):
    ends = (LOW, halo.ParkingOrbit("earth", 2000, 40))
    best = halo.find_transfers(*ends, max_days=0.06, steps=1)[-1].delta_v
    monkeypatch.setattr(optimiser, "_MOST_ITERATIONS", 12)
    assert halo.find_transfers(*ends, max_days=0.06, steps=1)[-1].delta_v == pytest.approx(best, rel=1e-3)
    monkeypatch.setattr("halo.mission.transfers.search._MOST_RESTARTS", 0)
    with pytest.warns(halo.HaloWarning, match="did not settle on row"):
        halo.find_transfers(*ends, max_days=0.06, steps=1)


def test_a_fit_that_runs_out_of_iterations_is_told(queqiao, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ephemeris_fit, "_PRESSURE_ITERATIONS", 1)
        with pytest.warns(halo.HaloWarning, match="before it had settled"):
            halo.fit_ballistic(queqiao, solar_pressure_m2_kg="fit")
    monkeypatch.setattr(ballistic, "_FULL_FIT", Effort(range(4, 5), 1e-6, steps=1))
    with pytest.warns(halo.HaloWarning, match="before it had settled"):
        halo.fit_ballistic(queqiao)


@pytest.mark.slow
def test_a_torus_fit_that_runs_out_of_moves_is_told(monkeypatch):
    torus = halo.find_lissajous(point="L1", ay_km=9000, az_km=4000)
    monkeypatch.setattr(torus_fit, "_MOST_MOVES", 1)
    monkeypatch.setattr(torus_fit, "_LONGEST_MOVE", 1e-3)
    with pytest.warns(halo.HaloWarning, match="before it had settled"):
        halo.fit_torus(halo.to_j2000(torus, EPOCH, 20, step_s=43_200))


def test_a_fits_error_is_measured_again(relay, queqiao, monkeypatch):
    honest = RotatingData.fit
    monkeypatch.setattr(RotatingData, "fit", lambda *given: Fit(honest(*given).rms_km, honest(*given).phase + 0.01))
    with pytest.raises(halo.ConvergenceError, match=r"claims 1,773\.\d+ km"):
        halo.compare(relay, queqiao)


def test_a_fit_that_passes_through_the_moon_is_told():
    with pytest.raises(halo.ImpactError) as caught:
        halo.propagate([6000, 0, 0, 0, 0.55, 0], EPOCH, 1, center="moon")
    before = caught.value.trajectory.between(stop="2027-01-01T01:00")
    mirrored = before.positions_km[::-1] * [1, -1, 1]  # the same ellipse, on its way up again
    period_s = 2 * np.pi * np.sqrt((2 / 6000 - 0.55**2 / 4902.8) ** -3 / 4902.8)
    seconds = 86_400 * np.append(before.elapsed_days, period_s / 86_400 - before.elapsed_days[::-1])
    epochs = np.datetime64(EPOCH) + (1e3 * seconds).astype("timedelta64[ms]")
    with pytest.warns(halo.HaloWarning, match="cannot be flown.*hits the Moon"):
        halo.fit_ballistic(halo.Trajectory(epochs, np.vstack([before.positions_km, mirrored]), center="moon"))


def test_a_jump_in_position_at_a_burn_is_counted_and_told():
    burn = halo.Burn("2027-01-02T00:05", [50, 0, 0])
    before = halo.propagate([1e5, 0, 0, 0, 1.9, 0.3], EPOCH, 1 + 300 / 86_400, step_s=1800)
    after = halo.propagate(truth.states_of(before)[-1] + [0, 0, 10, 0, 0, 0], burn.epoch, 1, step_s=1800, burns=[burn])
    states = np.vstack([truth.states_of(before)[:-1], truth.states_of(after)[1:]])
    with pytest.warns(halo.HaloWarning, match="jumps by 10.0 km at the burn of 2027-01-02T00:0"):
        fit = halo.fit_burns(halo.Trajectory([*before.epochs[:-1], *after.epochs[1:]], states[:, :3], states[:, 3:]))
    assert fit.trajectory.gap_km == pytest.approx(10, abs=0.01)


def test_a_torus_fit_names_the_system_in_which_the_data_fly():
    webb = halo.find_orbit("halo", point="L2", system="sun-earth", az_km=400_000)
    with pytest.raises(halo.ConvergenceError, match="which fly in sun-earth"):
        halo.fit_torus(halo.to_j2000(webb, EPOCH, step_s=864_000), system="earth-moon")
