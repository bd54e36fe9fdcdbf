"""Heritability from breeding experiments."""
