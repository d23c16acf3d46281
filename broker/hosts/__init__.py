"""Host a machine's node processes, and notice dead or frozen ones."""
