"""Ranks and threads; the only user of mpi4py."""
