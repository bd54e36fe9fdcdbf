"""The daily model in a study."""
