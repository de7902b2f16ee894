"""Files: read, validate, write, split and generate."""
