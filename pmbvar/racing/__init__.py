"""`backtest`, and races on the data as they were known on each day."""
