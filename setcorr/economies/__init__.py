"""The built-in models, and the experiments that reproduce the papers."""
