"""The rule `guarded`, which distrusts neighbours that disagree. Start at `rule.py`."""
