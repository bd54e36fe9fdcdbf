"""Each rate's formula and parameter names, shared by fitting and simulating."""
