"""The transition from the three-body problem to the ephemeris model, at a date."""
