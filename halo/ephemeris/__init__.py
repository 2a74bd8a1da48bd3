"""The ephemeris model: its forces, its integrator and its shadows."""
