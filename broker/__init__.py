"""Running a topology: spawning, rendezvous, start barrier, supervision, live commands."""
