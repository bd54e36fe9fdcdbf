"""The model contract, priors, formulas, samplers and checks."""
