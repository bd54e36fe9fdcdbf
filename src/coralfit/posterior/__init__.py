"""Draws, diagnostics, intervals and their storage. Any layer may import it."""
