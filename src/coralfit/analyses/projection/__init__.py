"""The population under each scenario of future heat."""
