"""What a mission designer asks of a trajectory: its eclipses, and how well a model fits flight data."""
