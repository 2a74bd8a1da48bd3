"""The trajectory engine: dynamics as a protocol, the trajectory problem, its solvers, events and verification."""
