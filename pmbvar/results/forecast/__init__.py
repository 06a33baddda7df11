"""Forecasts and scenarios."""
