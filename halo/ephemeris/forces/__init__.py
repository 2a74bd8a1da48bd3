"""The forces of the ephemeris model, a compiled term in each file.

A term adds its acceleration to `rates[3:6]`, for the geocentric J2000 state `values[:6]` in km and km/s. Any further
values are columns of the state transition matrix (STM), six each, and it adds to their rates as well.
"""
