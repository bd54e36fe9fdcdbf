"""A table in, axes out."""
