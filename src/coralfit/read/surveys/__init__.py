"""Colony surveys in any layout, as intervals and recruits."""
