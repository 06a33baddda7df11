"""A fit's draws as arrays: the VAR, its errors, and what is known after its sample."""
