"""Files of periodic orbits and of tori."""
