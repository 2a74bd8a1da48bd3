"""The ephemeris model: forces, propagation and multiple shooting among the real bodies."""
