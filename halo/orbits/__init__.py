"""Systems, orbits and families."""
