"""Problems, results and states as text."""
