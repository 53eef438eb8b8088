"""From a YAML file to an exact problem in the user's units."""
