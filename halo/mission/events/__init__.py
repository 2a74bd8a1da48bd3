"""Events along a trajectory: apsides, eclipses, passes over a site and the angle from the Sun."""
