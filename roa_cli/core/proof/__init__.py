"""Proofs in exact rational arithmetic."""
