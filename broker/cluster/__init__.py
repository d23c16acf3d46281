"""Run nodes on the workers of a Dask cluster."""
