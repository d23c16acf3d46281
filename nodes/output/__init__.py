"""What becomes of finished samples: scores, events and logs. Start at `observers.py`."""
