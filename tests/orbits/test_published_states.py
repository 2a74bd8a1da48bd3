"""States and periods as papers and forums give them."""

import json
import random

import numpy as np
import pytest

import halo
import published_states
import truth
from jpl_table import request

CASES = {case["id"]: case for case in json.loads((truth.ROOT / "tests" / "fixtures" / "orbits.json").read_text())}
ROUNDED = [
    name for name, case in CASES.items() if case["call"] == "correct_orbit" and "or_else" not in case["expected"]
]
MISREAD = {
    "period-in-days-four-laps": "is in days",
    "doubled-period-two-laps": "covers 2 laps",
    "half-period-other-orbit": "is half",
    "half-period-lyapunov": "is half",
    "half-period-howell": "is half",
}
pytestmark = pytest.mark.filterwarnings("error::halo.HaloWarning")
methods = pytest.mark.parametrize("method", ["rhb", "dc"])


def corrected(name, method="rhb"):
    given = CASES[name]["input"]
    return halo.correct_orbit(given["state"], given["period"], system=halo.System(given["mu"]), method=method)


@methods
@pytest.mark.parametrize("name", MISREAD)
def test_a_misread_period_gives_the_orbit_through_the_state_and_says_so(name, method):
    with pytest.warns(halo.HaloWarning, match=MISREAD[name]):
        orbit = corrected(name, method)
    for quantity in CASES[name]["expected"].keys() - {"or_else"}:
        assert getattr(orbit, quantity) == pytest.approx(CASES[name]["expected"][quantity], abs=2e-6)


@methods
@pytest.mark.parametrize("name", [name for name in ROUNDED if name not in (*MISREAD, "cycler-copenhagen")])
def test_four_decimals_give_the_orbit_that_was_rounded(name, method):
    orbit = corrected(name, method)
    expected = CASES[name]["expected"]
    assert orbit.period == pytest.approx(expected["period"], abs=2e-4)
    assert orbit.jacobi == pytest.approx(expected["jacobi"], abs=1e-4)


def test_the_published_period_of_the_copenhagen_cycler_covers_three_laps():
    with pytest.warns(halo.HaloWarning, match="covers 3 laps"):
        orbit = corrected("cycler-copenhagen")
    assert (3 * orbit.period, orbit.jacobi) == pytest.approx((8.79201356, 3.6284), abs=1e-5)
    assert truth.integrate(orbit.state, [orbit.period], mu=0.5)[0] == pytest.approx(orbit.state, abs=1e-7)


def test_a_mirrored_state_is_refused_by_name_and_converts():
    given, expected = (CASES["mirrored-frame-other-orbit"][key] for key in ("input", "expected"))
    with pytest.raises(halo.InputError, match=r"system=\.\.\., mirrored=True\), or give halo correct --mirrored\.$"):
        corrected("mirrored-frame-other-orbit")
    system = halo.System(given["mu"])
    state = halo.convert_state(given["state"], system=system, mirrored=True)
    assert halo.correct_orbit(state, given["period"], system=system).jacobi == pytest.approx(expected["jacobi"])


def written(state, unit=None, origin=None, mirrored=False, momenta=False):
    x, y, z, vx, vy, vz = state
    x -= {None: 0, "earth": -truth.MU, "moon": 1 - truth.MU}[origin]
    if momenta:
        vx, vy = vx - y, vy + x
    if mirrored:
        x, y, vx, vy = -x, -y, -vx, -vy
    return np.array([x, y, z, vx, vy, vz]) * (np.repeat([384_400, 384_400 / 375_190.26], 3) if unit else 1)


@pytest.mark.parametrize(
    ("convention", "flags"),
    [
        ({"origin": "moon"}, "--origin moon"),
        ({"origin": "earth"}, "--origin earth"),
        ({"momenta": True}, "--momenta"),
        ({"unit": "km"}, "--unit km"),
        ({"unit": "km", "origin": "moon"}, "--unit km --origin moon"),
        ({"mirrored": True, "momenta": True}, "--mirrored --momenta"),
    ],
)
def test_each_convention_is_named_alone_and_its_flags_convert_it(relay, command, convention, flags):
    state = written(relay(0.4), **convention)
    assert halo.convert_state([state, state], **convention)[1] == pytest.approx(relay(0.4), abs=1e-14)
    words = f"correct --state={','.join(f'{value:.7g}' for value in state)} --period 3.40614 --json"
    refused = command(words)
    assert refused.status == 2
    assert refused.err.endswith(f"give halo correct {flags}.\n")
    converted = command(f"{words} {flags}")
    assert json.loads(converted.out)["period"] == pytest.approx(relay.period, abs=1e-5)
    assert converted.err.startswith("moved the state by")


def test_a_needless_conversion_is_named(command):
    result = command("correct --state 1.021325,0,-0.181619,0,-0.101736,0 --period 1.502 --mirrored")
    assert "does as it stands" in result.err


def test_a_refused_convention_is_still_caught_as_a_convergence_error(relay):
    with pytest.raises(halo.ConvergenceError):
        halo.correct_orbit(written(relay.state, mirrored=True), relay.period)


@pytest.mark.parametrize("phase", [0.0, 0.3])
def test_the_first_return_needs_no_period(nrho, phase):
    assert halo.correct_orbit(nrho(phase).round(6)).period == pytest.approx(nrho.period, abs=1e-4)


def test_a_state_that_never_returns_asks_for_a_period():
    with pytest.raises(halo.ConvergenceError, match="Give a rough period"):
        halo.correct_orbit([2.51, 0.13, 0.21, 3.3, 0.17, 0.5])


def test_period_days(nrho):
    assert halo.correct_orbit(nrho.state, period_days=6.56).period == pytest.approx(truth.NRHO[0], abs=1e-12)
    with pytest.raises(halo.InputError, match="not both"):
        halo.correct_orbit(nrho.state, 1.5, period_days=6.56)


def test_a_held_period_is_held_as_it_was_meant(nrho):
    with pytest.warns(halo.HaloWarning, match="is half"):
        orbit = halo.correct_orbit(nrho.state.round(4), 0.7556, hold="period")
    assert orbit.period == pytest.approx(1.5112, abs=1e-13)


@pytest.mark.parametrize("form", published_states.FORMS)
def test_a_sample_of_jpls_rows(form):
    paths = sorted(truth.reference("jpl").glob("*.csv"))
    rng = random.Random(form)
    for path in rng.sample(paths, 6):
        row = rng.choice(halo.read_orbits(path, system=request(path)["system"]))
        assert published_states.outcome(row, form)[0] in ("right", "right cause"), (path.name, row)


def test_the_sweep_can_tell_a_wrong_answer(nrho, relay, monkeypatch):
    monkeypatch.setattr(halo, "correct_orbit", lambda *_, **__: relay, raising=False)
    assert {published_states.outcome(nrho, form)[0] for form in published_states.FORMS} == {"silently wrong"}
