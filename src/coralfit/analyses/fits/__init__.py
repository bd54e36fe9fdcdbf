"""Which models are fitted, and where every other parameter comes from."""
