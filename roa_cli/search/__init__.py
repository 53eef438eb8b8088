"""Running the stages, and choosing the settings that a problem leaves out."""
