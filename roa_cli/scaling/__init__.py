"""Choosing the frame, the charts and their approximations. The core proves every choice again."""
