"""What is made from a result: summaries, figures, simulations, code and comparisons."""
