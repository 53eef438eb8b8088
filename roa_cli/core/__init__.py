"""The trusted part: all that a proof depends on. It imports no solver, search, simulation or plotting."""
