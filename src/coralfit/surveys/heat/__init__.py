"""Records and projections of heat."""
