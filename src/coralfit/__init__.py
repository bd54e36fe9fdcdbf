"""Bayesian coral demography and evolution."""
