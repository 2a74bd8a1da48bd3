"""The real solar system: time scales, the JPL ephemeris, the pulsating frame, J2000 and `Trajectory`."""
