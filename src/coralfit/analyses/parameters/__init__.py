"""Joint draws of every parameter."""
