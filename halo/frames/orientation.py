"""How the bodies are turned in J2000, and where a site on the Moon or the Earth lies."""

from functools import partial

import numpy as np
from erfa import ufunc as erfa
from numpy.polynomial.chebyshev import chebvander

from halo.bodies import DAY_S, EARTH, EARTH_FLATTENING, MOON
from halo.frames import chebyshev
from halo.frames.epochs import J2000, Instants
from halo.numerics.arrays import Array

EARTH_SPIN = 2 * np.pi * 1.00273781191135448 / DAY_S  # rad/s: the rate of the Earth rotation angle (IERS 2010)

# The Moon's mean-Earth axes, from the IAU's report for 2009 (Archinal et al., 2011). All is in degrees. A row has an
# argument at J2000 and its rate in a century; then its sine's share of the pole's right ascension, its cosine's share
# of the declination, and its sine's share of the prime meridian.
_LIBRATIONS = np.array(
    [
        [125.045, -1935.5364525, -3.8787, 1.5419, 3.5610],
        [250.089, -3871.072905, -0.1204, 0.0239, 0.1208],
        [260.008, 475263.3328725, 0.0700, -0.0278, -0.0642],
        [176.625, 487269.629985, -0.0172, 0.0068, 0.0158],
        [357.529, 35999.0509575, 0.0, 0.0, 0.0252],
        [311.589, 964468.49931, 0.0072, -0.0029, -0.0066],
        [134.963, 477198.869325, 0.0, 0.0009, -0.0047],
        [276.617, 12006.300765, 0.0, 0.0, -0.0046],
        [34.226, 63863.5132425, 0.0, 0.0, 0.0028],
        [15.134, -5806.6093575, -0.0052, 0.0008, 0.0052],
        [119.743, 131.84064, 0.0, 0.0, 0.0040],
        [239.961, 6003.1503825, 0.0, 0.0, 0.0019],
        [25.053, 473327.79642, 0.0043, -0.0009, -0.0044],
    ]
)
_POLE_RIGHT_ASCENSION = (269.9949, 0.0031)  # at J2000, and in a century
_POLE_DECLINATION = (66.5392, 0.0130)
_PRIME_MERIDIAN = (38.3213, 13.17635815, -1.4e-12)  # in powers of days
_CENTURY_DAYS = 36_525.0
_TO_PRINCIPAL_AXES = np.radians(np.array([0.30, 78.56, 67.92]) / 3600)  # about x, y and z, for DE421 (NAIF)

# The planets' poles, from the same report: right ascension and declination at J2000, and their rates in a century.
_PLANET_POLES = {
    "venus": ((272.76, 67.16), (0.0, 0.0)),
    "mars": ((317.68143, 52.88650), (-0.1061, -0.0609)),
    "jupiter": ((268.056595, 64.495303), (-0.006499, 0.002413)),
}

# Chebyshev records that follow any body's axes to 1e-10. They lie on a fixed grid, so any span gives the same ones.
_RECORD_S = 4 * DAY_S
_RECORD_TERMS = 9


def moon_axes(origin: float, seconds: Array) -> Array:
    """The matrices (n, 3, 3) from J2000 to the Moon's mean-Earth axes, in which sites are given."""
    days = (origin + seconds) / DAY_S
    centuries = days / _CENTURY_DAYS
    arguments = np.radians(_LIBRATIONS[:, 0] + np.outer(centuries, _LIBRATIONS[:, 1]))
    right_ascension = np.polyval(_POLE_RIGHT_ASCENSION[::-1], centuries) + np.sin(arguments) @ _LIBRATIONS[:, 2]
    declination = np.polyval(_POLE_DECLINATION[::-1], centuries) + np.cos(arguments) @ _LIBRATIONS[:, 3]
    meridian = np.polyval(_PRIME_MERIDIAN[::-1], days) + np.sin(arguments) @ _LIBRATIONS[:, 4]
    to_node = erfa.rz(np.radians(90 + right_ascension), np.eye(3))
    return erfa.rz(np.radians(meridian % 360), erfa.rx(np.radians(90 - declination), to_node))


def moon_principal_axes(origin: float, seconds: Array) -> Array:
    """The same for its principal axes, in which gravity fields are given."""
    about_x, about_y, about_z = _TO_PRINCIPAL_AXES
    return erfa.rz(about_z, erfa.ry(about_y, erfa.rx(about_x, moon_axes(origin, seconds))))


def earth_equator(origin: float, seconds: Array) -> Array:
    """The matrices from J2000 to the Earth's axes before its spin: precession and nutation, by IAU 2000B."""
    return erfa.c2i00b(J2000, (origin + seconds) / DAY_S)


def earth_angles(times: Instants) -> Array:
    """The Earth rotation angle. UT1 is taken to be UTC, which errs by at most 0.004°."""
    return erfa.era00(*Instants(times.origin, times.seconds, "utc").julian())


def planet_equator(planet: str, origin: float, seconds: Array) -> Array:
    """The matrices from J2000 to a planet's axes before its spin."""
    pole, rates = np.radians(_PLANET_POLES[planet])
    right_ascension, declination = pole[:, None] + np.outer(rates, (origin + seconds) / DAY_S / _CENTURY_DAYS)
    return erfa.rx(np.pi / 2 - declination, erfa.rz(np.pi / 2 + right_ascension, np.eye(3)))


def axes_records(body: str, span: Instants) -> list[list[chebyshev.Records]]:
    """The rows of the axes of a body's gravity field over a span, as three links of a Chebyshev table."""
    first, last = np.floor((span.origin + np.array([span.seconds.min(), span.seconds.max()])) / _RECORD_S)
    begins = np.arange(first, last + 1) * _RECORD_S - span.origin
    spans = np.column_stack([begins, begins + _RECORD_S / 2, np.full_like(begins, _RECORD_S / 2)])
    nodes = np.cos(np.pi * (np.arange(_RECORD_TERMS) + 0.5) / _RECORD_TERMS)
    seconds = spans[:, [chebyshev.MIDDLE]] + nodes * _RECORD_S / 2
    axes_at = {MOON.name: moon_principal_axes, EARTH.name: earth_equator}.get(body, partial(planet_equator, body))
    axes = axes_at(span.origin, seconds.ravel())
    to_coefficients = np.linalg.inv(chebvander(nodes, _RECORD_TERMS - 1))
    return [[(spans, to_coefficients @ axes[:, row].reshape(*seconds.shape, 3))] for row in range(3)]


def body_axes(body: str, times: Instants) -> Array:
    """The matrices from J2000 to the axes in which the Moon's or the Earth's sites are fixed."""
    if body == MOON.name:
        return moon_axes(times.origin, times.seconds)
    return erfa.rz(earth_angles(times), earth_equator(times.origin, times.seconds))


def site(body: str, latitude: float, longitude: float, altitude_km: float) -> tuple[Array, Array]:
    """A site's place in those axes, and its east, north and up as rows. Angles are in radians, and geodetic."""
    radius, flattening = (MOON.radius_km, 0.0) if body == MOON.name else (EARTH.radius_km, EARTH_FLATTENING)
    place, _ = erfa.gd2gce(radius, flattening, longitude, latitude, altitude_km)
    return place, erfa.rx(np.pi / 2 - latitude, erfa.rz(np.pi / 2 + longitude, np.eye(3)))
