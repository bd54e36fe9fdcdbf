"""Surveys of marked colonies, as intervals and recruits."""
