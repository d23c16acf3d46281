"""Distributed frequency estimation in three-phase power networks."""
