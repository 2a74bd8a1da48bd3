"""Quasi-periodic tori about periodic orbits."""
