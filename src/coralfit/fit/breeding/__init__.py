"""Heritability from an experiment on clones, families or a pedigree."""
