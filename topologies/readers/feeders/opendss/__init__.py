"""Read OpenDSS models. Start at `model.py`."""
