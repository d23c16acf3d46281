"""This is the guarded rule. Start at `rule.py`."""

from nodes.rules.guarded.rule import KIND

__all__ = ["KIND"]
