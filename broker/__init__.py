"""Run a topology: spawn its nodes, start them together, supervise them and take live commands."""
