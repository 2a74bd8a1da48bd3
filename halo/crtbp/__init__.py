"""Array-only numerics of the CRTBP. Positions here are measured from the smaller body."""
