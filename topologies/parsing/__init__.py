"""Turn YAML text and command-line values into plain data, and back."""
