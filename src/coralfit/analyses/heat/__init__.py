"""The reefs and years to simulate, and their future heat."""
