"""Sampling a likelihood with no gradient, by emcee's ensembles."""
