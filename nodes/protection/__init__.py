"""A node's protection: its model relays, and its loss-of-mains alarm."""
