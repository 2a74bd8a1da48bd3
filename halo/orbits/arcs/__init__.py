"""Any state of the three-body problem: arcs, Poincaré maps and manifolds."""
