"""Claims with their certificates: in memory, in the result file, and checked again from there."""
