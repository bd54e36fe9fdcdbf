"""Storms and acidification."""
