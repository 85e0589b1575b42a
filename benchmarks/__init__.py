"""Measure setcorr beside its peers: `python -m benchmarks --help`."""
