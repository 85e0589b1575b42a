"""Solve a model across the values of its parameters."""
