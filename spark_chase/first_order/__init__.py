"""Rewrites a query into one SQL statement, which the user's own database answers."""
