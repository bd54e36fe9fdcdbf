"""One module for each statistical model. PyMC is imported only when one is built."""
