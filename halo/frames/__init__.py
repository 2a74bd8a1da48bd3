"""The real solar system: time scales, the JPL ephemeris, the pulsating frame, and the samples of a trajectory."""
