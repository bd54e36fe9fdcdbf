"""The meta-analysis of heritability."""
