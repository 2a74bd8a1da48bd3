"""Solar radiation pressure (SRP) on a sphere, the cannonball model, with no shadows."""

from halo.bodies import AU_KM, LIGHT_KM_S
from halo.ephemeris.forces.point_masses import add_central_force
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper

_IRRADIANCE_W_M2 = 1361.0  # at 1 au: IAU 2015, Resolution B3
_PRESSURE_PA = _IRRADIANCE_W_M2 / (1e3 * LIGHT_KM_S)
# SRP falls off as gravity does. This is the Sun's GM, in km³/s², that it cancels for each m²/kg.
_GM_PER_M2_KG = 1e-3 * _PRESSURE_PA * AU_KM**2


@helper
def add(m2_kg: float, places: Array, sun: int, values: Array, rates: Array) -> None:
    """The push away from `places[sun]`, for a reflectivity times area over mass."""
    if m2_kg:
        add_central_force(-_GM_PER_M2_KG * m2_kg, places, sun, values, rates)
