"""Families of periodic orbits: their seeds, tracing, termination, bifurcations and targets."""
