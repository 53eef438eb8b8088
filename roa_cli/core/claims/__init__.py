"""What can be proved, one kind a file. Each states its inequalities, with the argument in its docstring."""
