"""What this version of the program is and offers. Imports nothing, so that `roa --help` can use it."""

VERSION = "0.1.0"
SOLVERS = ("sampled", "qics", "cvxopt", "mosek")
