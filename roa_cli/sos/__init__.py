"""Sum-of-squares programs, stated without a solver or a basis."""
