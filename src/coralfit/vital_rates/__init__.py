"""Each rate, with its keys, formula and model."""
