"""The asymmetric conjugate prior (Chan 2019)."""
