"""Turn a checked topology into what each node and each process is told."""
