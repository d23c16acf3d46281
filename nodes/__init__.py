"""Implement one node: its source, estimators, protocol, wire format, process loop and logs."""
