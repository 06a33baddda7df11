"""Out-of-sample comparison: backtests, scores, pools, benchmarks and cross-validation."""
