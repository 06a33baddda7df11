"""PyMC step methods and distributions, thin over the kernels."""
