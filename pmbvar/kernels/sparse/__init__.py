"""Heteroskedastic regressions on common regressors, under a global-local shrinkage prior."""
