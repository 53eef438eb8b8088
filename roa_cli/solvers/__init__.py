"""The solvers of sum-of-squares programs."""
