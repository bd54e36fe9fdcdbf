"""Simulated reefs, colony by colony. Never uses `ipm`, which it checks."""
