"""Convergence, summaries and predictive checks."""
