"""Several taxa that share each reef: which of them win."""
