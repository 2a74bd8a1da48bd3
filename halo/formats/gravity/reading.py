"""Reading a gravity field's coefficients from a user's file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from halo import checks, disk
from halo.bodies import Body
from halo.formats.gravity.layouts import layout_of, number_in
from halo.numerics.arrays import Array

MOST_DEGREE = 200  # the cost grows as its square: a day in low lunar orbit then takes some ten seconds
_OWN_CONSTANTS = 0.01  # a field's GM and radius are within this share of its body's
_FARTHEST_ORIGIN_KM = 1e-3  # the geocentre moves by millimetres, and the Moon's centre of figure is 2 km off
_LARGEST_COEFFICIENT = 0.01  # normalised; the Earth's flattening, the largest, is 0.0005


@dataclass(frozen=True, eq=False)
class Field:
    """Fully normalised C − iS, indexed [degree, order], with the GM and the radius that they go with."""

    name: str
    gm_km3_s2: float
    radius_km: float
    coefficients: Array

    @property
    def degree(self) -> int:
        """The highest."""
        return len(self.coefficients) - 1


def _in_km(value: float, own: float, power: int) -> float | None:
    """A constant in km or in m, if it is the body's."""
    return next((scaled for scaled in (value, value / 1e3**power) if abs(scaled / own - 1) < _OWN_CONSTANTS), None)


def read(path: Any, body: Body, degree: int | None) -> Field:
    """A field in any of the `layouts`, up to a degree or else whole."""
    source = checks.path(f"{body.name}_field", path)
    text = disk.plain_text(str(source), disk.decoded(str(source), disk.read_bytes(source)))
    layout = layout_of(text)
    gm = _in_km(layout.gm, body.gm_km3_s2, 3)
    radius = _in_km(layout.radius, body.radius_km, 1)
    if gm is None or radius is None:
        raise text.error(
            None,
            f"its GM of {layout.gm:g} and radius of {layout.radius:g} are not the {body.name.title()}'s; check it.",
        )
    terms: dict[tuple[int, int], complex] = {}
    for line, words in layout.rows:
        if len(words) < 4:
            raise text.error(line, "a row needs a degree, an order, C and S. The file may be truncated; get it again.")
        n, m = (number_in(text, line, word) for word in words[:2])
        if not (n.is_integer() and m.is_integer() and 0 <= m <= n) or (n, m) in terms:
            raise text.error(line, f"degree {n:g} and order {m:g} are impossible, or come twice; check the file.")
        if degree is None and n > MOST_DEGREE:
            raise text.error(line, f"the field goes beyond degree {MOST_DEGREE}, the limit. Choose {body.name}_degree.")
        if n <= (degree or MOST_DEGREE):
            terms[int(n), int(m)] = number_in(text, line, words[2]) - 1j * number_in(text, line, words[3])
    highest = degree or max([2, *(n for n, _ in terms)])
    coefficients = np.zeros((highest + 1, highest + 1), dtype=complex)
    for n in range(2, highest + 1):
        if any((n, m) not in terms for m in range(n + 1) if m <= layout.most_order):
            raise text.error(None, f"terms of degree {n} are missing. Get the whole file, or lower {body.name}_degree.")
        orders = np.arange(n + 1)
        factorials = np.exp((gammaln(n + orders + 1) - gammaln(n - orders + 1)) / 2) if not layout.normalised else 1.0
        norms = 1.0 if layout.normalised else np.sqrt((2 * n + 1) * np.where(orders, 2, 1))
        coefficients[n, : n + 1] = np.array([terms.get((n, m), 0) for m in range(n + 1)]) * factorials / norms
    if not np.abs(coefficients).max() < _LARGEST_COEFFICIENT:
        raise text.error(None, "a coefficient is far too large for a gravity field; check the file.")

    # The terms of degree 1 say how far the centre of mass lies from the field's origin.
    first_degree = [terms.get((1, m), 0) for m in range(2)]
    offset_km = radius * np.linalg.norm(first_degree) * (np.sqrt(3) if layout.normalised else 1)
    if offset_km > _FARTHEST_ORIGIN_KM:
        raise text.error(
            None,
            f"its terms of degree 1 put its origin {1e3 * offset_km:.3g} m from the centre of mass; get another field.",
        )
    return Field(source.name, gm, radius, coefficients)
