"""Grids, sources of uncertainty and restoration, in chunks on threads or Dask."""
