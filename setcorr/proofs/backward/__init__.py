"""Backward induction with proofs, for a model with one state and a last date."""
