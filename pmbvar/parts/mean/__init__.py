"""Models of the mean."""
