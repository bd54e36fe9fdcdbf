"""The heat that drives a simulation."""
