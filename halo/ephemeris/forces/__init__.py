"""The forces of the ephemeris model, a compiled term in each file.

A term adds to `pull` (4, 3), for a J2000 state `values[:6]` in km and km/s. Row 0 is the acceleration, and the rest is
its gradient by position, which is wanted only if the values go on with a state transition matrix (STM). No force here
depends on velocity. `places` holds the bodies' positions, from the same origin as the state.
"""
