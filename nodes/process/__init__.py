"""Run a node as a process: its loop, the wire format, encryption and pacing."""
