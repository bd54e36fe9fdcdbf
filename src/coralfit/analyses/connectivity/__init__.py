"""Larvae that move between reefs: which reefs seed the rest."""
