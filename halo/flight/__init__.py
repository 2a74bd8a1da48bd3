"""Orbits in the real solar system: epochs, the JPL ephemeris, J2000 and free flight."""
