"""The simulator against monitored cover."""
