"""Heat, climate runs, storms and the ocean, past and future."""
