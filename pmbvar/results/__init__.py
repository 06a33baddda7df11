"""What a fitted model gives: draws, summaries, forecasts and files. No prior is known here."""
