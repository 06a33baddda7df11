"""Rank selection (Jiang, Panagiotelis, Athanasopoulos, Hyndman and Vahid 2016)."""
