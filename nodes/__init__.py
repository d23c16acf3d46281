"""Everything that a node does: it samples a voltage, estimates, exchanges, protects and logs.

Start at `protocol/round.py`, or at the manual's page "Follow one sample".
"""
