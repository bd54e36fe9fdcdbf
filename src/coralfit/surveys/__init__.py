"""What columns mean: colonies, cover, heat and the other tables."""
