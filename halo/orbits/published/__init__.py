"""States as others publish them: their conventions, what their numbers mean, and their correction."""
