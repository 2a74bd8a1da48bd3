"""Trajectory files: a module for each format, behind `reading` and `writing`."""
