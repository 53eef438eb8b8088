"""The paper's linear programs, one short function each."""
