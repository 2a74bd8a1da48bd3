"""Searches for roots and peaks finish, or say that they have not."""

import numpy as np
import pytest

import halo
from halo.numerics import peaks
from halo.numerics.roots import bracketed_roots


@pytest.mark.parametrize(
    "function",
    [np.sin, lambda x: x**9, lambda x: np.expm1(300 * x), lambda x: np.where(x > 0, 1e-200, -1.0), np.cbrt],
    ids=["simple", "multiple", "steep", "jump", "vertical"],
)
@pytest.mark.parametrize("tolerance", [1e-12, 0.0])
def test_awkward_roots(function, tolerance):
    roots = bracketed_roots(lambda x: function(x - 0.3), np.array([-1.0, 2.0]), np.array([2.0, 0.1]), tolerance)
    assert roots == pytest.approx([0.3, 0.3], abs=max(tolerance, 2e-15))


def test_a_root_that_rounding_has_put_just_outside_its_bracket():
    assert bracketed_roots(lambda x: x + 1e-17, np.array([0.0, 1.0]), np.array([1.0, 0.0]), 1e-9).tolist() == [0, 0]


def test_a_function_with_no_value_is_refused():
    with pytest.raises(halo.ConvergenceError, match="no value"):
        bracketed_roots(lambda x: np.where(np.abs(x) < 0.5, np.nan, x), np.array([-1.0]), np.array([1.0]), 1e-9)


@pytest.mark.parametrize("ripple", [1e-2, 1e-6, 1e-10, 1e-12, 0.0])
def test_the_peak_of_a_nearly_level_ridge(ripple):
    harmonics = np.array([[0, 0], [1, 0], [0, 1]])
    coefficients = np.array([[2.0], [np.exp(0.4j)], [ripple * np.exp(1.1j)]])
    assert peaks.greatest_norm(harmonics, coefficients).value == pytest.approx(3 + ripple, abs=4e-15)
    assert peaks.greatest_norm(harmonics, coefficients, -1).value == pytest.approx(1 - ripple, abs=4e-15)


def test_an_unfinished_climb_is_no_peak(monkeypatch):
    monkeypatch.setattr(peaks, "_MOST_ITERATIONS", 1)
    with pytest.raises(halo.ConvergenceError, match="does not settle"):
        peaks.greatest_norm(np.array([[1, 0], [0, 1]]), np.array([[1.0], [0.5j]]))
