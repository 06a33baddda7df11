"""Factor stochastic volatility: errors = loadings × factors + noise, each with its own AR(1)."""
