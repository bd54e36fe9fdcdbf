"""Errors, notes, seeds and files; draws and their storage."""
