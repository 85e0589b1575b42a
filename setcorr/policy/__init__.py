"""One equilibrium as a function: time iteration and backward induction."""
