"""Differential correction by single and multiple shooting."""
