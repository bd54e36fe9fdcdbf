"""The integral projection model: plain arrays below, xarray in `population`."""
