"""That a node has only one equilibrium, where two groups trade a bond and one other security."""
