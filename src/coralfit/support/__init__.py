"""Errors, messages, files and seeds. No science; any layer may import it."""
