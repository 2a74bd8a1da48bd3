import numpy as np
import pytest

from halo.numerics import decimals


@pytest.mark.parametrize("form", ["%r", "%.15e", "%.9f", "%+.17E", "%.25f", "%d"])
def test_the_bits_are_those_of_float(form):
    rng = np.random.default_rng(0)
    cells = [form % value for value in (rng.normal(size=50_000) * 10.0 ** rng.integers(-12, 20, 50_000)).tolist()]
    cells += ["9007199254740993", "4503599627370497.5", "-0.0", ".5", "5.", "1e22", "1e-400", "inf"]
    assert decimals.floats(cells).tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("cell", ["", "-", ".", "1e", "1e+", "1.2.3", "e5", "1,5", "1e5x"])
def test_what_float_refuses_is_refused(cell):
    with pytest.raises(ValueError, match="could not convert"):
        decimals.floats(["1.5"] * 6000 + [cell])
