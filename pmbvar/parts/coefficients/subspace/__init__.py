"""Subspace shrinkage (Huber and Koop 2023)."""
