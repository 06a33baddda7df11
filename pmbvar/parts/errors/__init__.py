"""Models of the errors."""
