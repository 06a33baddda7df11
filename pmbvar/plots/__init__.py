"""Matplotlib figures of numbers computed elsewhere."""
