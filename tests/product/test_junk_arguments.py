"""Each argument of each public call in turn is given junk. The call must work, or raise a HaloError."""

import inspect
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import halo
import truth
from halo import balance, plot

JUNK = [None, np.nan, -np.inf, -1, 0, 1e-300, 1e300, 10**400, True, 2j, "", "junk", b"x", [], [[1, 2], [3]], {}]
JUNK += [object(), np.ones((2, 2))]
EPOCH, STATE, V1 = "2026-01-01", [1e5, 0, 0, 0, 2, 0], truth.ROOT / "tests" / "fixtures" / "v1"

FREE = [0.5, 0, 0, 0, 0.8, 0]
REFUSED = ("find_connections", "fit_torus")  # a success takes seconds, so these check their arguments and then give up


@pytest.fixture(scope="module")
def calls(relay, grown):
    """Each function, with arguments that work."""
    flight, model = halo.to_ephemeris_model(relay, EPOCH, 0.01), balance.duffing()
    family, tube = grown("lyapunov", point="L1", members=3), halo.manifold(relay, count=2, samples=3)
    kept = halo.station_keeping(flight, trials=2)
    saved = V1.parent / "tori_v1.json"
    (torus,) = halo.read_tori(saved)
    arc, low = halo.propagate_crtbp(FREE, 5), halo.ParkingOrbit("earth", 200)
    hop = {"departure": low, "arrival": halo.ParkingOrbit("earth", 900), "max_days": 0.04, "steps": 1}
    transfers = halo.find_transfers(**hop)
    with ThreadPoolExecutor(1) as pool:
        yield {
            "System": (halo.System, {"mu": 0.1, "length_km": 10}),
            "get_system": (halo.get_system, {"system": "sun-earth"}),
            "libration_point": (relay.system.libration_point, {"point": 1}),
            "find_orbit": (halo.find_orbit, {"family": "dro", "period": 0.1}),
            "correct_orbit": (halo.correct_orbit, {"state": relay.state, "period": 3.4}),
            "convert_state": (halo.convert_state, {"state": relay.state}),
            "continue_family": (halo.continue_family, {"family": "halo", "point": 2, "members": 1}),
            "switch_branch": (halo.switch_branch, {"bifurcation": family.bifurcations[1], "members": 1}),
            "richardson_halo": (halo.richardson_halo, {"point": 1, "az": 0.01}),
            "orbit": (relay.__call__, {"t": 0}),
            "find": (family.find, {"jacobi": 3.1}),
            "manifold": (halo.manifold, {"orbit": relay, "count": 2}),
            "section": (tube.section, {"x": 1.1}),
            "find_torus": (halo.find_torus, {"orbit": torus.orbit, "hold": "jacobi", "width_km": 100}),
            "find_lissajous": (halo.find_lissajous, {"point": 1, "ay_km": 2000, "az_km": 100}),
            "continue_tori": (halo.continue_tori, {"orbit": torus.orbit, "hold": "jacobi", "members": 1}),
            "torus": (torus.__call__, {"t": 0}),
            "read_tori": (halo.read_tori, {"path": saved}),
            "write_tori": (halo.write_tori, {"tori": torus, "path": "a.json"}),
            "Trajectory": (halo.Trajectory, {"epochs": EPOCH, "positions_km": [[1e5, 0, 0]]}),
            "at": (flight.at, {"epochs": EPOCH}),
            "between": (flight.between, {}),
            "with_center": (flight.with_center, {"center": "moon"}),
            "to_j2000": (halo.to_j2000, {"orbit": relay, "epoch": EPOCH, "duration_days": 1}),
            "to_ephemeris_model": (halo.to_ephemeris_model, {"orbit": relay, "epoch": EPOCH, "revolutions": 0.1}),
            "compare": (halo.compare, {"orbit": relay, "trajectory": flight}),
            **{
                name: (getattr(halo, name), {"trajectory": flight})
                for name in (
                    "from_j2000",
                    "eclipses",
                    "fit_ballistic",
                    "fit_burns",
                    "apsides",
                    "sun_earth_vehicle_angle",
                )
            },
            **{
                name: (getattr(halo, name), {"trajectory": flight, "latitude_deg": 1, "longitude_deg": 2})
                for name in ("elevation", "visibility")
            },
            "body_trajectory": (halo.body_trajectory, {"body": "sun", "epochs": EPOCH}),
            "station_keeping": (halo.station_keeping, {"trajectory": flight, "trials": 2}),
            "percentile": (kept.percentile_m_s, {"percent": 50}),
            "trial": (kept.trajectory, {"trial": 0}),
            "propagate_crtbp": (halo.propagate_crtbp, {"state": FREE, "duration": 1}),
            "poincare_map": (halo.poincare_map, {"states": [FREE], "y": 0, "crossings": 2}),
            "arc": (arc.__call__, {"t": 0}),
            "arc.section": (arc.section, {"y": 0}),
            "jacobi": (relay.system.jacobi, {"states": FREE}),
            "ParkingOrbit": (halo.ParkingOrbit, {"body": "moon", "altitude_km": 100}),
            "find_transfers": (halo.find_transfers, hop),
            "transfer": (transfers[0].__call__, {"t": 0}),
            "find_connections": (halo.find_connections, {"departure": family[1], "count": 1, "max_duration": 0.1}),
            "fit_torus": (halo.fit_torus, {"trajectory": flight.at(EPOCH)}),
            "Forces": (halo.Forces, {}),
            "Burn": (halo.Burn, {"epoch": EPOCH, "vector_m_s": [1, 2, 3]}),
            **{
                name: (getattr(halo, name), {"state": STATE, "epoch": EPOCH, "duration_days": 1})
                for name in ("propagate", "transition_matrix")
            },
            "read_trajectory": (halo.read_trajectory, {"path": V1 / "trajectory.csv"}),
            "write_trajectory": (halo.write_trajectory, {"trajectory": flight, "path": "a.oem"}),
            "read_orbits": (halo.read_orbits, {"path": V1 / "orbits.csv"}),
            "write_orbits": (halo.write_orbits, {"orbits": relay, "path": "a.csv"}),
            "build_catalog": (halo.build_catalog, {"path": "a.db", "families": "dro", "members": 1, "executor": pool}),
            "query_catalog": (halo.query_catalog, {"path": V1 / "catalog.sqlite", "period": (1, 2), "impacts": False}),
            "Model": (balance.Model, {"equations": model.equations, "degree": 3}),
            "duffing": (balance.duffing, {}),
            "rayleigh_plesset": (balance.rayleigh_plesset, {}),
            "solve": (balance.solve, {"model": model, "harmonics": 2}),
            "solution": (balance.solve(model, 2).__call__, {"t": 0}),
            "residual": (balance.residual, {"model": model, "coefficients": [0, 1, 2]}),
            "sweep": (balance.sweep, {"model": model, "harmonics": 2, "omegas": [1]}),
            "response_curve": (
                balance.response_curve,
                {"model": model, "harmonics": 1, "omega_start": 1, "omega_stop": 1.1},
            ),
            "aliasing_matrix": (balance.aliasing_matrix, {"harmonics": 1, "nodes": 3, "degree": 2}),
            **{
                f"plot.{name}": (getattr(plot, name), {argument: value, "path": "a.svg"})
                for name, argument, value in (
                    ("orbits", "orbits", relay),
                    ("manifold", "manifolds", tube),
                    ("section", "sections", tube.section(y=0)),
                    ("trajectory", "trajectory", flight),
                    ("station_keeping", "result", kept),
                    ("trade", "transfers", transfers),
                    ("zero_velocity", "jacobi", 3.17),
                    ("timeline", "events", flight.burns),
                    ("comparison", "comparison", halo.compare(relay, flight)),
                    *((name, "families", family) for name in ("amplitudes", "bifurcations", "stability")),
                )
            },
        }


@pytest.mark.slow
@pytest.mark.parametrize("part", range(4))
def test_junk(calls, part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())  # which is slow
    crashes = []
    for title, (function, good) in list(calls.items())[part::4]:
        parameters = inspect.signature(function).parameters
        with pytest.raises(halo.HaloError) if title in REFUSED else nullcontext():
            function(**good)  # or the junk might never be reached
        for name in parameters:
            for junk in JUNK[(title, name) == ("build_catalog", "families") :]:  # there, None asks for everything
                try:
                    function(**good | {name: junk})
                except halo.HaloError:
                    continue
                except Exception as error:
                    crashes.append(f"{title}({name}={junk!r:.20}): {error!r:.80}")
    assert not crashes, "\n".join(crashes)
