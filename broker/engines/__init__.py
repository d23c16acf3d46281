"""Run in one of two ways: inline in this process, or as supervised processes."""
