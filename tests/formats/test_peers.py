"""Real Orekit and GMAT read our files, repeat our propagation, and write files for us. All errors are in metres.

`.ci/peers` installs them, and `scripts/peer_table.py` prints the figures.
"""

import re

import erfa
import numpy as np
import pytest

from peer_tools import trials

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::halo.HaloWarning")]


@pytest.fixture(params=["orekit", "gmat"])
def tool(request):
    if reason := trials.why_absent(request.param):
        pytest.skip(reason)
    return request.param


def test_it_interpolates_our_files_within_a_metre(tool, tmp_path):
    errors = trials.reading(tool, tmp_path)
    assert len(errors) == {"orekit": 8, "gmat": 12}[tool]
    assert {case: error for case, error in errors.items() if not 1e-5 < error < (0.1 if ".bsp" in case else 1)} == {}

    # With no tolerance the transfer is kilometres wrong at its perigee, and the warning says by how much at most.
    error, warning = trials.reading_unrefined(tool, tmp_path)
    stated = 1e3 * float(re.search(r"by ([\d.]+) km", warning)[1])
    assert {"orekit": 0.01, "gmat": 0.7}[tool] * stated < error < 1.2 * stated


def test_it_repeats_our_propagation(tool, tmp_path):
    bounds = {"orekit": {"point masses": (0.01, 1), "full": (0.01, 1)}}
    bounds["gmat"] = {"point masses": (0.01, 10), "taken for EME2000": (100, 10_000)}
    errors = trials.propagation(tool, tmp_path)
    assert len(errors) == 6
    for (name, model), error in errors.items():
        least, most = bounds[tool][model]
        assert least < error < most, (name, model)


def test_we_read_what_it_writes(tool, tmp_path):
    found = trials.writing(tool, tmp_path)
    assert len(found) == {"orekit": 2, "gmat": 4}[tool]
    for kind, (error, burns) in found.items():
        assert error < (0.1 if kind == "SPK" else 0.001), kind
        assert kind == "report" or burns == pytest.approx([5], abs=1e-3), kind  # a report marks no burns


def test_the_difference_between_the_icrf_and_its_eme2000(tool, tmp_path):
    ours, turned = trials.frame_bias(tool, tmp_path)
    least, most = {"orekit": (40, 48), "gmat": (80, 100)}[tool]
    assert least < 1e3 * np.linalg.norm(turned - ours, axis=1).max() < most
    if tool == "orekit":  # which takes the frame bias of the IERS Conventions
        assert turned == pytest.approx(ours @ erfa.bp00(erfa.DJ00, 0)[0].T, abs=1e-5)
