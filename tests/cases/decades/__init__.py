"""A made-up analysis, as docs/code.md adds one: projected cover by decade."""
