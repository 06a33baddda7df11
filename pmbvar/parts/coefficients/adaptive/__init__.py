"""The adaptive Minnesota prior (Korobilis and Pettenuzzo 2016)."""
