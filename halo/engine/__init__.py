"""The trajectory engine: a protocol for dynamics, the trajectory problem, its solvers, and the search for events.

It knows no physics and no units. A state has any size, and starts with a position and a velocity.
"""
