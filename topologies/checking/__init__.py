"""Find a topology's errors and warnings, all at once and each with its place."""
