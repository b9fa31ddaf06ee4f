"""A file's bytes, wherever it lies."""
