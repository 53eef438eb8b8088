"""Figures of a result. They need no display."""
