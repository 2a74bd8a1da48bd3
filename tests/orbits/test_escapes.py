"""A Poincaré map tells an escape from a long ellipse, by the two-body energy about the barycentre."""

import pytest

import halo


@pytest.mark.parametrize(("semi_major_axis", "fate"), [(50, "reached the time limit"), (-50, "escaped")])
def test_only_a_hyperbola_escapes(semi_major_axis, fate):
    """Both are still receding after 1,000 units of time, since the ellipse's period is 2,221."""
    periapsis = 15
    speed = (2 / periapsis - 1 / semi_major_axis) ** 0.5
    with pytest.warns(halo.HaloWarning, match=f"it {fate}"):
        halo.poincare_map([periapsis, 0, 0, 0, speed - periapsis, 0], x=500, crossings=1)
