"""Read and simulate PSS/E and ANDES cases. Start at `case.py`."""
