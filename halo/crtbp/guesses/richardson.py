"""Richardson's third-order solution for halo orbits.

D. L. Richardson (1980), Analytic construction of periodic orbits about the collinear points, Celestial
Mechanics 22, 241-253. Lengths are in units of γ from the libration point, along the axes of the rotating
frame; the coefficients keep the paper's names.
"""

import math

import numpy as np

from halo.crtbp import equations
from halo.crtbp.series.periodic import Series
from halo.crtbp.series.symmetry import COS, SIN, Symmetry


def _legendre(mu: float, point: int, n: int) -> float:
    """cₙ, the coefficient of the n-th Legendre polynomial in the potential about the point."""
    gamma = equations.gamma(mu, point)
    x = equations.libration_point(mu, point)[0]
    bodies = ((1 - mu, -1 - x), (mu, -x))
    return float(sum(mass * (gamma / offset) ** n / abs(offset) for mass, offset in bodies) / gamma**2)


def coefficients(mu: float, point: int) -> dict[str, float]:
    """Every constant of the solution at L1, L2 or L3."""
    gamma = equations.gamma(mu, point)
    c2, c3, c4 = (_legendre(mu, point, n) for n in (2, 3, 4))
    lam = math.sqrt((2 - c2 + math.sqrt(9 * c2**2 - 8 * c2)) / 2)
    k = (lam**2 + 1 + 2 * c2) / (2 * lam)
    delta = lam**2 - c2
    d1 = 3 * lam**2 / k * (k * (6 * lam**2 - 1) - 2 * lam)
    d2 = 8 * lam**2 / k * (k * (11 * lam**2 - 1) - 2 * lam)

    a21 = 3 * c3 * (k**2 - 2) / (4 * (1 + 2 * c2))
    a22 = 3 * c3 / (4 * (1 + 2 * c2))
    a23 = -3 * c3 * lam / (4 * k * d1) * (3 * k**3 * lam - 6 * k * (k - lam) + 4)
    a24 = -3 * c3 * lam / (4 * k * d1) * (2 + 3 * k * lam)
    b21 = -3 * c3 * lam / (2 * d1) * (3 * k * lam - 4)
    b22 = 3 * c3 * lam / d1
    d21 = -c3 / (2 * lam**2)

    # The third harmonic's forcing in x and y, for the terms in Ax³ and in Ax Az².
    x31 = 3 * c3 * (2 * a23 - k * b21) + c4 * (2 + 3 * k**2)
    y31 = 4 * c3 * (k * a23 - b21) + k * c4 * (4 + k**2)
    x32 = c3 * (k * b22 + d21 - 2 * a24) - c4
    y32 = 4 * c3 * (k * a24 - b22) + k * c4
    stiff_x = 9 * lam**2 + 1 + 2 * c2
    stiff_y = 9 * lam**2 + 1 - c2
    a31 = (-9 * lam * y31 / 4 + stiff_y * x31 / 2) / d2
    a32 = -(9 * lam * y32 / 4 + 3 * stiff_y * x32 / 2) / d2
    b31 = 3 * (stiff_x * y31 - 8 * lam * x31) / (8 * d2)
    b32 = (9 * lam * x32 + 3 * stiff_x * y32 / 8) / d2
    d31 = 3 / (64 * lam**2) * (4 * c3 * a24 + c4)
    d32 = 3 / (64 * lam**2) * (4 * c3 * (a23 - d21) + c4 * (4 + k**2))

    divisor = 2 * lam * (lam * (1 + k**2) - 2 * k)
    s1 = 1.5 * c3 * (2 * a21 * (k**2 - 2) - a23 * (k**2 + 2) - 2 * k * b21)
    s1 = (s1 - 0.375 * c4 * (3 * k**4 - 8 * k**2 + 8)) / divisor
    s2 = 1.5 * c3 * (2 * a22 * (k**2 - 2) + a24 * (k**2 + 2) + 2 * k * b22 + 5 * d21)
    s2 = (s2 + 0.375 * c4 * (12 - k**2)) / divisor
    a1 = -1.5 * c3 * (2 * a21 + a23 + 5 * d21) - 0.375 * c4 * (12 - k**2)
    a2 = 1.5 * c3 * (a24 - 2 * a22) + 1.125 * c4
    l1 = a1 + 2 * lam**2 * s1
    l2 = a2 + 2 * lam**2 * s2
    return dict(
        gamma=gamma, lam=lam, k=k, delta=delta, c2=c2, c3=c3, c4=c4, s1=s1, s2=s2, l1=l1, l2=l2, a1=a1, a2=a2,
        d1=d1, d2=d2, a21=a21, a22=a22, a23=a23, a24=a24, a31=a31, a32=a32, b21=b21, b22=b22, b31=b31,
        b32=b32, d21=d21, d31=d31, d32=d32,
    )  # fmt: skip


def halo(mu: float, point: int, az: float) -> Series | None:
    """The northern halo with first-harmonic amplitude `az`, in plain time; None where the theory has none."""
    c = coefficients(mu, point)
    az /= c["gamma"]
    ax2 = -(c["l2"] * az**2 + c["delta"]) / c["l1"]
    frequency = c["lam"] * (1 + c["s1"] * ax2 + c["s2"] * az**2)
    if not (ax2 > 0 and frequency > 0):
        return None
    ax = math.sqrt(ax2)
    az2 = az**2
    terms = np.zeros((4, 2, 4))
    terms[0, COS, :2] = c["a21"] * ax2 + c["a22"] * az2, -ax
    terms[0, COS, 2:] = c["a23"] * ax2 - c["a24"] * az2, ax * (c["a31"] * ax2 - c["a32"] * az2)
    terms[1, SIN, 1:] = c["k"] * ax, c["b21"] * ax2 - c["b22"] * az2, ax * (c["b31"] * ax2 - c["b32"] * az2)
    terms[2, COS] = -3 * c["d21"] * ax * az, az, c["d21"] * ax * az, az * (c["d32"] * ax2 - c["d31"] * az2)
    terms *= c["gamma"]
    terms[0, COS, 0] += equations.libration_point(mu, point)[0]
    terms[3, COS, 0] = 1 / frequency
    if abs(terms[2, COS] @ [1, -1, 1, -1]) > abs(terms[2, COS].sum()):  # start at the larger |z|
        terms[..., 1::2] *= -1
    terms[2] *= np.sign(terms[2, COS].sum())
    return Series(mu, terms, Symmetry.PLANE)
