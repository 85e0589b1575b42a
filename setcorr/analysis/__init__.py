"""Paths, moments, cycles, and checking a candidate solution."""
