"""What a trajectory may be asked to do, a file for each condition. All serve any dynamics.

A condition's `point`, if it has one, is a control point at which it holds by construction. Its `check` is a
requirement for verification, which works from the flown states alone, and so does not trust that construction.
"""
