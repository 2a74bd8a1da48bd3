"""The circular restricted three-body problem (CRTBP, or CR3BP), in arrays alone.

All is non-dimensional and in the rotating frame. Positions are measured from the smaller body, which keeps their
digits when μ is small.
"""
