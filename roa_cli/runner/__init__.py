"""Running problem files: one, many, or on a cluster."""
