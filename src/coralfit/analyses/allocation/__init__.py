"""Where to act: the spending of a budget that adds the most coral."""
