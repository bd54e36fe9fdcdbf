"""Grids and sources of uncertainty, in chunks on threads or Dask."""
