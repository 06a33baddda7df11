"""The Minnesota prior (Giannone, Lenza and Primiceri 2015)."""
