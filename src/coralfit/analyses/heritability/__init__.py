"""The tables and plots of a meta-analysis."""
