"""Inner and outer polytopes for linear models."""
