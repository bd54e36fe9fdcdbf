"""Growth and partial mortality."""
