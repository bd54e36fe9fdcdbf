"""Users' files to checked tables in fixed units, and the data set registry."""
