"""Run rounds of diffusion over links in simulated time, with no I/O. Start at `round.py`."""
