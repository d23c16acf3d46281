"""Say what truly happens in a run: each node's frequency, the islands, and what is steady."""
