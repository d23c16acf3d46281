"""One node: voltage source, estimators, diffusion protocol, wire format, process loop, logs."""
