"""Dynare's .mod files: macros, then statements, then their meaning."""
