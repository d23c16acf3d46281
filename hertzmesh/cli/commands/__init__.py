"""Keep each subcommand in a file, with a `command` function that imports what it needs."""
