"""Priors on the coefficients."""
