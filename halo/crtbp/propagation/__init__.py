"""The Taylor propagator, its dense output, and the stability that its transition matrices give."""
