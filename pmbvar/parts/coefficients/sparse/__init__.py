"""Global-local shrinkage (Kastner and Huber 2019)."""
