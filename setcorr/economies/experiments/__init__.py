"""The papers' tables and figures: one module each, as `economies/reproduction.py` describes."""
