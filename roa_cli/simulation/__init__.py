"""Sampling and simulation in floating point. It guides choices and tests results, and proves nothing."""
