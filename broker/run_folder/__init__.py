"""Write the run folder's top-level files: run.json, topology.yaml and summary.json."""
