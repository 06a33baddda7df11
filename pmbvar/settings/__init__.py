"""Immutable settings: their checks, their JSON form, and priors on hyperparameters."""
