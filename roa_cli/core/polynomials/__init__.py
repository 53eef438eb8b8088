"""Exact and floating-point polynomials, and the domain that they live on."""
