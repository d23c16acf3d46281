"""Run rounds of diffusion, over links in simulated time. This is compiled, and free of I/O."""
