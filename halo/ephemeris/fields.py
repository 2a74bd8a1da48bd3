"""The gravity fields that are built in."""

import numpy as np

from halo.bodies import PLANETS
from halo.formats.gravity.reading import Field

BUILT_IN_DEGREE = 4

# Each planet's reference radius in km, and its J2, J4 and so on in millionths. They are from MGNP180U (Konopliv et al.,
# 1999), MRO120D (Konopliv et al., 2016) and Juno (Iess et al., 2018).
_ZONALS = {
    "venus": (6051.0, [4.404435]),
    "mars": (3396.0, [1956.609]),
    "jupiter": (71_492.0, [14_696.572, -586.609, 34.198]),
}


def _field(name: str, gm_km3_s2: float, radius_km: float, rows: list[list[tuple[float, float]]], degree: int) -> Field:
    """From (C, S) in millionths, a row for each degree from 2."""
    coefficients = np.zeros((degree + 1, degree + 1), dtype=complex)
    for n, row in enumerate(rows[: degree - 1], 2):
        coefficients[n, : n + 1] = [1e-6 * (c - 1j * s) for c, s in row]
    return Field(name, gm_km3_s2, radius_km, coefficients)


def built_in(body: str, degree: int) -> Field:
    """The first degrees of a published field."""
    if body == "moon":  # from NASA's GRAIL mission (Lemoine et al., 2013), in the principal axes of DE421
        rows = [
            [(-90.882923651, 0.0), (0.000084954, 0.000977270), (34.670944269, -0.000240642)],
            [(-3.197403907, 0.0), (26.367948585, 5.454562185), (14.171538267, 4.877944365),
             (12.275202025, -1.774374789)],
            [(3.234792452, 0.0), (-6.013461227, 1.664332770), (-7.116173719, -6.777023038),
             (-1.349917366, -13.444991147), (-6.006911539, 3.926611146)],
        ]  # fmt: skip
        return _field("GRGM660PRIM", 4902.799807, 1738.0, rows, degree)
    rows = [  # Pavlis et al. (2012), tide-free
        [(-484.165143791, 0.0), (-0.000206616, 0.001384414), (2.439383573, -1.400273704)],
        [(0.957161207, 0.0), (2.030462010, 0.248200416), (0.904787895, -0.619005475), (0.721321757, 1.414349262)],
        [(0.539965867, 0.0), (-0.536157389, -0.473567347), (0.350501624, 0.662480026),
         (0.990856767, -0.200956724), (-0.188519633, 0.308803882)],
    ]  # fmt: skip
    return _field("EGM2008", 398_600.4415, 6378.1363, rows, degree)


def flattening(planet: str) -> Field:
    """A planet's even zonal harmonics."""
    radius_km, zonals = _ZONALS[planet]
    degrees = 2 * np.arange(1, len(zonals) + 1)
    coefficients = np.zeros((degrees[-1] + 1,) * 2, dtype=complex)
    coefficients[degrees, 0] = -1e-6 * np.array(zonals) / np.sqrt(2 * degrees + 1)
    return Field("flattening", PLANETS[planet].gm_km3_s2, radius_km, coefficients)
