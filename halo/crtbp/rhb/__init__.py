"""Reconstruction harmonic balance (RHB) of the three-body problem, in regularised (Sundman) time."""
