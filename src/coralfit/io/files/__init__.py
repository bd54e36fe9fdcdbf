"""Any format of file, as a grid of text cells."""
