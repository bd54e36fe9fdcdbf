"""From bytes to checked columns, and the registry of public data."""
