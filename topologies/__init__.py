"""Turn a user's files into one plain plan per node."""
