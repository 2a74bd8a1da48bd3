"""Fitting orbits, tori and the ephemeris model to flight data."""
