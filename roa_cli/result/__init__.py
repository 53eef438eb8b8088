"""A result, its sets and its file."""
