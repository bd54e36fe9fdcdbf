"""The population without crowding or heat: λ, and all that follows from its kernel."""
