"""Provide the `hertzmesh` command."""
