"""States of rest and responses to shocks."""
