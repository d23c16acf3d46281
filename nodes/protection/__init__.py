"""Decide what a node's protection does: its model relays, and its loss-of-mains alarm."""
