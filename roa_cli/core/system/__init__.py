"""The normal form: polynomial, scaled, with angles lifted."""
