"""A result as stand-alone code."""
