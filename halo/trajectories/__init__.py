"""`Trajectory`, and what makes or converts one: propagation among the real bodies, and placing in J2000."""
