"""The table of subcommands.

Each command imports what it needs when it is called, so that `--help` answers at once.
"""

from collections.abc import Callable

from hertzmesh.cli.commands import exporting, running, showing, studies, topology_files, user_files

# In the order of `--help`, the everyday commands first.
COMMANDS: dict[str, Callable[..., None]] = {
    "run": running.run,
    "check": topology_files.check,
    "examples": topology_files.examples,
    "report": showing.report,
    "logs": showing.logs,
    "watch": showing.watch,
    "inject": running.inject,
    "compliance": studies.compliance,
    "export": exporting.export,
    "import": user_files.import_model,
    "recording": user_files.recording,
    "reproduce": studies.reproduce,
    "schema": topology_files.schema,
    "stream": exporting.stream,
    "sweep": studies.sweep,
}
