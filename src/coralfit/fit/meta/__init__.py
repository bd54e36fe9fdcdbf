"""The meta-analysis of published heritabilities."""
