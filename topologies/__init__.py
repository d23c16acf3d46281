"""What to simulate: turns a user's files into one plain plan per node."""
