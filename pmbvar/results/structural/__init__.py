"""Responses, decompositions and shocks."""
