"""The mesh, kernels, state and year of the one simulator."""
